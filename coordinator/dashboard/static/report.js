// The report: a study's board, fed from the data inside the file.

import { h } from "./dom.js";
import { count, moment } from "./format.js";
import { board } from "./study/board.js";
import { notice } from "./study/heading.js";
import { inRange } from "./study/selection.js";

const { summary, made, views, table, evaluations, explored, chosen, files } = JSON.parse(
  document.getElementById("report").textContent,
);

const { outline } = views.best;
const byNumber = new Map(evaluations.map((evaluation) => [evaluation.number, evaluation]));

function wanted({ cells: [, kind], causes, leader }, query) {
  if (query.cause != null) return causes.includes(query.cause);
  if (query.show === "all") return kind !== "drawn" || Boolean(query.ranges);
  return query.show === "best" ? leader : kind === query.show;
}

/** A design's values, by the ids of the quantities that a selection has ranges of. */
function valuesOf({ number, values, unused, objectives, margins, outputs }) {
  return new Map([
    ["number", number],
    ...outline.variables.map(({ name }, i) => [`variable ${name}`, unused.includes(name) ? null : values[i]]),
    ...outline.constraints.map(({ name }, i) => [`output ${name}`, margins[i]?.value]),
    ...outline.objectives.map(({ name }, i) => [`output ${name}`, objectives[i]]),
    ...outputs.map(([name, item]) => [`output ${name}`, item]),
  ]);
}

function selectedBy(query) {
  const ranges = Object.entries(JSON.parse(query));
  const passes = (own) => ranges.every(([id, range]) => inRange(own.get(id), range));
  const numbers = new Set(table.rows.map(({ cells }) => cells[0]).filter((each) => passes(valuesOf(byNumber.get(each)))));
  const among = table.rows.length < table.whole ? ` of the ${count(table.rows.length)} in this report` : "";
  return { count: numbers.size, among, has: (number) => numbers.has(number) };
}

function compare(first, second, descending) {
  if (first == null || second == null) return (first == null) - (second == null);
  const order =
    typeof first === "number" ? first - second : String(first).localeCompare(second, "en", { numeric: true });
  return descending ? -order : order;
}

const best = views.best.evaluation?.number;
const answers = [...Object.entries(views).map(([topic, answer]) => ({ topic, number: best, answer })), ...explored];

/** A report has no models. It predicts a design that differs in one variable, at the `stops` of that one's slice. */
function predicted({ reason, slices, outputs, prediction }, design = "{}") {
  if (reason) return { reason };
  const stops = new Map(slices.map(({ name, x }) => [name, x]));
  const [[name, given] = []] = Object.entries(JSON.parse(design));
  const slice = slices.find((each) => each.name === name);
  const stop = slice?.x.indexOf(given) ?? -1;
  if (stop < 0 || given === slice.at) return { ...prediction, stops };
  const at = ({ value, error, low, high, breaks, may_break: unsure }, i) => ({
    name: outputs[i],
    value: value[stop],
    error: error[stop],
    low: low[stop],
    high: high[stop],
    breaks: breaks?.[stop],
    may_break: unsure?.[stop],
  });
  return { ...prediction, stops, evaluation: null, outputs: slice.curves.map(at), warnings: slice.warnings[stop] };
}

const shown = board({
  chosen,
  collected: { files, number: chosen ?? best },
  rebuild: () => location.reload(),
  async explore(topic, { number = best, output, design }) {
    if (topic === "predict") return predicted(await this.explore("slices", { number }), design);
    const found = answers.filter((each) => each.topic === topic && each.number === number);
    if (!found.length) throw new Error(`This report does not explore evaluation ${number}; a report of that design does`);
    const { answer } = found.find((each) => each.answer.output === output) ?? found[0];
    return topic === "contour" ? { ...answer, outputs: found.map((each) => each.answer.output) } : answer;
  },
  async page(query) {
    const selected = query.ranges && selectedBy(query.ranges);
    const rows = table.rows.filter((row) => wanted(row, query) && (!selected || selected.has(row.cells[0])));
    rows.sort((a, b) => compare(a.cells[query.sort], b.cells[query.sort], query.descending));
    const first = query.page * table.size;
    const note =
      table.rows.length < table.whole &&
      `This report holds the ${count(table.rows.length)} best and most notable of ${count(table.whole, "design")}. ` +
        "The study's export has them all.";
    const columns = table.columns.slice(0, -1); // the last is the origin, which is for the appendix
    const page = { rows: rows.slice(first, first + table.size), total: rows.length, page: query.page };
    return { ...table, ...page, columns, note, selected };
  },
  async evaluation(number) {
    const evaluation = byNumber.get(number);
    if (!evaluation) throw new Error("This evaluation is not in the report. The study's export has it.");
    return { outline, evaluation };
  },
});

document.querySelector("main").replaceChildren(shown.node);
shown.actions.append(h("span.muted", `evosift report of ${moment(made)}`));
// The answer comes first, and the notices follow it.
shown.node.querySelector(".answers").after(...summary.notices.map(notice));
shown.update({ summary: { ...summary, notices: [] }, ...views });
shown.refreshTable();
