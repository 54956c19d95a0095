// The table of designs. Its source filters, sorts and pages.

import { card, clipped, empty, fill, h, pager, prose, select } from "../dom.js";
import { KINDS, count, duration, leaderWord, titled, unitOf, value } from "../format.js";
import { recall, recallNumber, remember } from "./address.js";
import { evaluationLink, kindPill } from "./evaluation.js";
import { selectedCount } from "./ranges.js";

const FILTERS = ["all", "best", "feasible", "infeasible", "failed", "unfinished"];
const RARE = Object.keys(KINDS).filter((kind) => !FILTERS.includes(kind)); // offered only if there are any
const SETTLE_MS = 250;
const ON_PHONE = 6; // values in a row
const TITLES = { number: "#", kind: "Result", origin: "Origin", seconds: "Duration" };

export function tableCard(source, open, selection) {
  const { node, tools, body, note } = card("evaluations", "Designs");
  const [scroller, foot] = [h("div.scroller"), h("div")];
  body.append(scroller, foot);
  const usual = { sort: 0, descending: true, page: 0, show: "all", cause: null };
  let query = {
    sort: Math.abs(recallNumber("sort")),
    descending: recall("descending") !== "false",
    page: Math.abs(recallNumber("page")),
    show: [...FILTERS, ...RARE].find((show) => show === recall("show")) ?? "all",
    cause: recall("cause"),
  };
  let [known, last, settling] = [null, null, null];

  /** Gives the stamp of what is shown. */
  async function refresh() {
    const [asked, ranges] = [query, selection.query()];
    const given = Object.entries({ ...asked, ranges }).filter(([, item]) => item != null);
    const page = await source.page(Object.fromEntries(given)).catch((error) => {
      if (error.status !== 400 || !asked.sort) throw error;
    });
    // A revision may take away the column that is sorted by, or move it.
    if (asked.sort && (!page || (last && String(page.columns[asked.sort]) !== String(last.columns[asked.sort])))) {
      set({ sort: 0, descending: true });
      return refresh();
    }
    if (asked !== query || ranges !== selection.query()) return null;
    selection.found(ranges, page.selected);
    draw((last = page));
    return page.stamp;
  }

  function set(changes) {
    query = { ...query, page: 0, ...changes };
    remember(Object.fromEntries(Object.entries(query).map(([key, item]) => [key, item === usual[key] ? null : item])));
  }

  function change(changes) {
    set(changes);
    node.ariaBusy = "true";
    refresh()
      .catch((error) => fill(note, h("span.bad", error.message)))
      .finally(() => (node.ariaBusy = null));
  }

  function draw(page) {
    const outline = known?.best.outline;
    const kinds = [...FILTERS, ...RARE.filter((kind) => known?.progress.kinds[kind] || kind === query.show)];
    const filters = [
      ...kinds.map((show) => [show, show === "best" ? leaderWord(outline) : (KINDS[show] ?? show)]),
      ...(query.cause == null ? [] : [[null, query.cause]]),
    ];
    const filter = (show) => show && change({ show, cause: null });
    fill(tools, selectedCount(selection), select("Show", filters, query.cause == null ? query.show : null, filter));
    const table = h(
      "table.stacked",
      h("thead", h("tr", page.columns.map(header))),
      h(
        "tbody",
        page.rows.map((r) => row(r, page.columns)),
      ),
    );
    const whole = query.show === "all" && !selection.ranges.size;
    fill(scroller, page.total ? table : empty(whole ? "No design yet" : "None of this kind"));
    fill(
      foot,
      pager(page, (to) => change({ page: to })),
    );
    fill(
      note,
      page.rows.some(({ runs }) => runs > 1) && h("span", "A row is one design. Open it to see each of its runs."),
      page.rows.some(({ cells }) => cells[1] === "partial") &&
        h("span", "To save runs, the search skips the other cases of a design that is unlikely to be the best."),
      whole &&
        known?.progress.kinds.drawn > 0 &&
        h("span", `Choose “drawn” to see the ${count(known.progress.kinds.drawn, "run")} at random inputs.`),
      page.note && h("span", prose(page.note)),
    );
  }

  function header([part, name], sort) {
    const order = sort === query.sort && (query.descending ? "descending" : "ascending");
    const onclick = () => change({ sort, descending: sort === query.sort && !query.descending });
    return h(
      "th",
      { scope: "col", class: style(part, name), "aria-sort": order },
      h("button", { onclick, "data-key": `sort ${sort}` }, clipped(title(part, name))),
    );
  }

  function title(part, name) {
    if (part === "evaluation") return TITLES[name];
    const outline = known?.best.outline ?? { units: [], variables: [] };
    const unit = part === "outputs" ? unitOf(outline, name) : outline.variables.find((each) => each.name === name)?.unit;
    return titled(name, unit);
  }

  function row({ cells, causes, runs, basis, leader }, columns) {
    const facts = [basis, runs > 1 && !basis?.endsWith(`mean of ${runs}`) && count(runs, "run"), ...causes].filter(Boolean).join(" · ");
    const own = {
      number: (number) => evaluationLink(number, open, ""),
      kind: (kind) => [kindPill({ kind, leader }, known?.best.outline), facts && clipped(facts)],
      origin: value,
      seconds: duration,
    };
    const kept = onPhone(columns);
    const cell = ([part, name], i) =>
      h(
        "td",
        { class: `${style(part, name)}${i < 2 || kept.includes(i) ? "" : " spare"}`, "data-label": i > 1 && title(part, name) },
        (part === "evaluation" ? own[name] : value)(cells[i]),
      );
    const onclick = (event) => !event.target.closest("button") && getSelection().isCollapsed && open(cells[0]);
    return h("tr", { onclick }, columns.map(cell));
  }

  function showCause(cause) {
    change({ show: "failed", cause });
    node.focus();
  }

  function update(given) {
    known = given;
    if (last) draw(last);
  }

  selection.on("count", () => update(known));
  selection.on("select", () => {
    clearTimeout(settling);
    settling = setTimeout(() => change({}), SETTLE_MS);
  });
  return { node, refresh, showCause, needs: ["best", "progress"], update };
}

/** The places of the values that a phone shows: the first ones, but variables may have half of them. */
function onPhone(columns) {
  const places = [...columns.keys()].slice(2);
  const variables = places.filter((i) => columns[i][0] === "design").slice(0, ON_PHONE / 2);
  return [...new Set([...variables, ...places])].slice(0, ON_PHONE);
}

function style(part, name) {
  return part === "evaluation" ? `own-${name}` : part;
}
