// All that is shown of one study. The dashboard and the report differ only in where the data comes from.

import { curveCard } from "../charts/curve.js";
import { frontCard } from "../charts/front.js";
import { importanceCard } from "../charts/importance.js";
import { originsCard } from "../charts/origins.js";
import { parallelCard } from "../charts/parallel.js";
import { predictionsCard } from "../charts/predictions.js";
import { progressCard } from "../charts/progress.js";
import { scatterCard } from "../charts/scatter.js";
import { timelineCard } from "../charts/timeline.js";
import { button, h } from "../dom.js";
import { contourCard } from "../explore/contour.js";
import { limitsCard, toleranceCard } from "../explore/margins.js";
import { slicesCard } from "../explore/slices.js";
import { trialCard } from "../explore/trial.js";
import { followAddress, recallNumber, rememberClosed, rememberOpen } from "./address.js";
import { answers } from "./answers.js";
import { bestCard } from "./best.js";
import { casesCard } from "./cases.js";
import { chancesCard } from "./chances.js";
import { compareCard } from "./compare.js";
import { compromiseCard } from "./compromise.js";
import { showEvaluation } from "./evaluation.js";
import { failuresCard } from "./failures.js";
import { filesCard } from "./files.js";
import { heading } from "./heading.js";
import { historyCard } from "./history.js";
import { imagesCard } from "./images.js";
import { pictureCard } from "./picture.js";
import { rangesCard } from "./ranges.js";
import { revisionsCard } from "./revisions.js";
import { newSelection } from "./selection.js";
import { tableCard } from "./table.js";

/**
 * `source` has page(query), evaluation(number) and explore(topic, query). A `live` one answers any query, and one that
 * may change the study has `steer` (see steering.js). `rebuild` starts the page afresh, and `signal` ends it.
 * `update` takes the summary and views, by name, as they come.
 * A part has a `node`, the names of the data that it `needs`, and `update`, called whenever one of those is new.
 */
export function board(source) {
  followAddress({ ...source, reopen });
  const selection = newSelection(source.chosen);
  let opened;

  function open(number) {
    rememberOpen(number);
    reopen();
  }

  /** Show the evaluation that the address names, and no other. */
  function reopen() {
    const number = recallNumber("open");
    opened?.close();
    if (number == null) return;
    const shown = (opened = showEvaluation(number, source, { open, explore, compare }));
    shown.addEventListener("close", () => shown === opened && !source.signal?.aborted && rememberClosed(number));
  }

  /** Each design is compared with the one before it, and the first with the best. */
  function compare(number) {
    const before = selection.pair[1] ?? selection.pair[0];
    selection.compare(...(before == null || before === number ? [number, null] : [before, number]));
    goTo("compare");
  }

  const explore = (number) => (selection.choose(number), goTo("around"));
  const [top, table, tiles] = [heading(source), tableCard(source, open, selection), answers(open)];
  const [progress, best] = [progressCard(open), bestCard(open)];
  const sections = {
    result: [
      frontCard(open, selection),
      compromiseCard(source, open, selection),
      chancesCard(source, open, selection),
      progress,
      best,
      casesCard(open),
      curveCard(open),
      source.live ? filesCard(source, selection) : imagesCard(source.collected),
      failuresCard(open, table.showCause, source.steer),
      revisionsCard(source.steer),
      pictureCard(),
    ],
    results: [
      rangesCard(selection),
      scatterCard(open, selection),
      compareCard(source, open, selection),
      parallelCard(open, selection),
      table,
    ],
    around: [
      trialCard(source, selection),
      slicesCard(source, selection),
      contourCard(source, selection),
      importanceCard(),
      limitsCard(source, selection),
      toleranceCard(source, selection),
    ],
    search: [predictionsCard(open), originsCard(open), timelineCard(open), historyCard(source)],
  };
  const cards = Object.values(sections).flat();
  const known = {};
  for (const part of cards) part.node.hidden = ![progress, best, table].includes(part);

  function update(news) {
    Object.assign(known, news);
    for (const part of [selection, top, ...tiles, ...cards]) {
      if (!part.needs.every((name) => name in known) || !part.needs.some((name) => name in news)) continue;
      // Views from before and after a revision do not fit together. The rest are on their way.
      if (new Set(part.needs.flatMap((name) => known[name].epoch ?? [])).size > 1) continue;
      try {
        part.update(known);
      } catch (error) {
        reportError(error);
      }
    }
  }

  const nodes = (parts) => parts.map((part) => part.node);
  const titles = { ...TITLES, ...(!source.live && { search: "Appendix: how the search went" }) };
  const section = ([id, parts]) => {
    const [title, content] = [titles[id] && h("h2", titles[id]), h("div.board", nodes(parts))];
    const folded = id === "search" && !source.live;
    return h(folded ? "details.part" : "div.part", { id, tabindex: -1 }, folded ? h("summary", title) : title, content);
  };
  const jumps = Object.entries(titles).map(([id, title]) => button(title, () => goTo(id), { class: `link to-${id}` }));
  const node = h(
    "div.study",
    top.node,
    h("div.answers", nodes(tiles)),
    h("p.jumps", h("span.muted", "Below:"), jumps),
    Object.entries(sections).map(section),
  );
  reopen();
  return { node, update, selection, known, actions: top.actions, refreshTable: table.refresh };
}

const TITLES = { results: "All results", around: "Around one design", search: "How the search went" };

function goTo(id) {
  const node = document.getElementById(id);
  node.open = true; // the appendix is folded
  node.scrollIntoView();
  node.focus({ preventScroll: true });
}
