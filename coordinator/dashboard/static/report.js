// The report: a study's board, fed from the data inside the file.

import { h } from "./dom.js";
import { count, moment } from "./format.js";
import { board } from "./study/board.js";

const { summary, made, views, table, evaluations, explored, chosen } = JSON.parse(
  document.getElementById("report").textContent,
);

function wanted({ cells: [number, kind], cause, leader }, query) {
  if (query.numbers != null && !query.numbers.split(",").includes(String(number))) return false;
  if (query.cause != null) return cause === query.cause;
  return query.show === "all" || (query.show === "best" ? leader : kind === query.show);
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
  async explore(topic, { number = best, output, design }) {
    if (topic === "predict") return predicted(await this.explore("slices", { number }), design);
    const found = answers.filter((each) => each.topic === topic && each.number === number);
    if (!found.length)
      throw new Error(`For evaluation ${number}, make a report with \`evosift report --design ${number}\``);
    const { answer } = found.find((each) => each.answer.output === output) ?? found[0];
    return topic === "contour" ? { ...answer, outputs: found.map((each) => each.answer.output) } : answer;
  },
  async page(query) {
    const rows = table.rows.filter((row) => wanted(row, query));
    rows.sort((a, b) => compare(a.cells[query.sort], b.cells[query.sort], query.descending));
    const first = query.page * table.size;
    const note =
      table.rows.length < table.whole &&
      `This report holds the ${count(table.rows.length)} best and most notable of ${count(table.whole, "result")}; ` +
        "`evosift export` writes them all.";
    return { ...table, rows: rows.slice(first, first + table.size), total: rows.length, page: query.page, note };
  },
  async evaluation(number) {
    const evaluation = evaluations.find((item) => item.number === number);
    if (!evaluation) throw new Error("This evaluation is not in the report; `evosift export` has it.");
    return { outline: views.best.outline, evaluation };
  },
});

document.querySelector("main").replaceChildren(shown.node);
shown.actions.append(h("span.muted", `evosift report of ${moment(made)}`));
shown.update({ summary, ...views });
shown.refreshTable();
