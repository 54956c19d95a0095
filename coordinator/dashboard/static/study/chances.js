// Under uncertainty: how often a design's limits hold, what real runs prove of that, and each output's histogram.

import { histogram } from "../charts/histogram.js";
import { legend } from "../charts/frame.js";
import { button, card, fill, h, pill, prose, table } from "../dom.js";
import { sentence } from "../explore/asking.js";
import { asked, chance, chanceInterval, count, oneIn } from "../format.js";
import { evaluationLink } from "./evaluation.js";

const TONES = { met: "good", proved: "good", "not met": "bad", refuted: "bad" };

export function chancesCard(source, open, selection) {
  const { node, heading, tools, body, note } = card("chances", "");
  const [figures, grid] = [h("div"), h("div.multiples")];
  body.append(figures, grid);
  node.classList.add("whole");
  const plots = [];
  let known, shown;

  async function update(given = known) {
    known = given;
    if (!known) return;
    const { outline, evaluation: best, stamp } = known.best;
    node.hidden = !outline.uncertain || !best;
    const number = selection.chosen ?? best?.number;
    const key = `${number} ${stamp}`;
    if (node.hidden || key === shown) return;
    shown = key;
    const found = await read(number, best).catch((error) => ({ reason: error.message }));
    if (key !== shown) return;
    const { chances, distributions = [], reason } = found;
    heading.textContent = outline.constraints.length ? "How often the limits hold" : "How the outputs scatter";
    fill(
      tools,
      evaluationLink(number, open, "Evaluation "),
      chances && source.steer?.verify && button("Verify…", () => source.steer.verify(number)),
    );
    fill(figures, chances && chanceTables(chances), reason && h("p.muted", prose(sentence(reason))));
    while (plots.length < distributions.length) plots.push(histogram());
    if (grid.children.length !== distributions.length)
      grid.replaceChildren(...plots.slice(0, distributions.length).map((plot) => plot.node));
    const limits = new Map(chances?.limits.map((limit) => [limit.name, limit]));
    distributions.forEach(([name, own], i) => plots[i].show(name, own, outline, limits.get(name)));
    const limited = distributions.some(([, { min, max }]) => (min ?? max) != null);
    fill(
      note,
      limited &&
        legend([
          ["span", "within the limit"],
          ["span failed", "beyond it"],
          ["baseline", "limit"],
        ]),
      distributions.length > 0 && h("span", "The histograms come from the model of all runs."),
      chances?.yield && h("span", "A requirement is met only if the low end of the interval reaches it."),
    );
  }

  /** Only the best design's distributions are stored. Another's are worked out when they are asked for. */
  async function read(number, best) {
    const { chances } = number === best.number ? best : (await source.evaluation(number)).evaluation;
    if (!chances) return { reason: `evaluation ${number} is not the nominal run of a design that was judged` };
    if (chances.distributions) return { chances, distributions: chances.distributions };
    const answer = await source.explore("tolerance", { number }).catch((error) => ({ reason: error.message }));
    return { chances, distributions: Object.entries(answer.distributions ?? {}), reason: answer.reason };
  }

  selection.on("choose", update);
  return { node, needs: ["best"], update };
}

/** The probabilities of `detail.describe`'s `chances`, and beside them the counts of a verification. */
export function chanceTables({ limits, yield: together, verification, contradicted }) {
  if (!together) return null;
  const whole = (limits.length > 1 || together.required != null) && { ...together, name: h("strong", "Yield") };
  const rows = [whole, ...limits].filter(Boolean);
  const estimated = (row) => [
    row.name,
    [h("strong", chance(row.value)), " ", verdictPill(row.verdict)],
    chanceInterval(row),
    oneIn(1 - row.value),
    asked(row.required),
  ];
  const scrolled = (label, titles, lines) =>
    h("div.scroller.tall", { tabindex: 0, role: "group", "aria-label": label }, table(titles, lines));
  const titles = ["Limit", "Holds", "95% interval", "Fails", "Required"];
  return [
    contradicted && h("p.notice", "Real runs have contradicted the model. Rely only on a design's counted runs."),
    h(
      "div.columns",
      h("section", h("h3", "By all that is known"), scrolled("Probabilities", titles, rows.map(estimated))),
      verification &&
        h(
          "section.verification",
          h("h3", `Verified by ${count(verification.runs, "real draw")}`),
          scrolled("Verification", ["Limit", "Broken", "Holds", "95% interval"], rows.flatMap(countedRow)),
          h("p.note", verificationNote(verification, rows)),
        ),
    ),
  ];
}

function countedRow({ name, counted }) {
  if (!counted) return [];
  const claim = counted.claim === "open" ? "not proved" : counted.claim;
  const doubt = counted.contradicts_model && [" ", pill("bad", "the model disagrees")];
  const holds = [h("strong", chance(counted.value)), " ", verdictPill(claim), doubt];
  return [[name.cloneNode?.(true) ?? name, count(counted.broken), holds, chanceInterval(counted)]];
}

function verificationNote({ failed, runs_to_prove: needed }, rows) {
  return [
    failed > 0 && `${count(failed)} of the draws failed, and so broke every limit. `,
    rows.some(({ counted }) => counted?.claim === "open") &&
      `A proof by runs alone takes at least ${count(needed)} draws, and more if any is broken.`,
  ].filter(Boolean);
}

export function verdictPill(verdict) {
  return verdict && pill(TONES[verdict] ?? "warn", verdict);
}
