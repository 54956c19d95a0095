// Two designs side by side.

import { card, fill, h, pill, prose, table } from "../dom.js";
import { SCORED, chance, percent, titled, unitOf, value } from "../format.js";
import { evaluationLink, kindPill, outputValue } from "./evaluation.js";

export function compareCard(source, open, selection) {
  const { node, tools, body, note } = card("compare", "Two designs side by side");
  const field = (label, side) =>
    h("input.short", {
      ...{ type: "number", step: 1, "aria-label": label },
      onchange: ({ target }) =>
        target.validity.valid &&
        selection.compare(...selection.pair.with(side, target.value === "" ? null : Number(target.value))),
    });
  const fields = [field("Compare from evaluation", 0), field("Compare to evaluation", 1)];
  tools.append(h("span.muted", "from"), fields[0], h("span.muted", "to"), fields[1]);
  let known, asked;

  async function update(given = known) {
    known = given;
    if (!known) return;
    const { best, progress } = known;
    const [from, to] = selection.pair;
    const usual = selection.chosen ?? best.evaluation?.number ?? progress.last;
    const numbers = [from == null || (from === usual && to == null) ? progress.first : from, to ?? usual];
    node.hidden = numbers.includes(null) || (numbers[0] === numbers[1] && from == null);
    const key = `${numbers} ${best.stamp} ${best.outline.units}`;
    if (node.hidden || key === asked) return;
    asked = key;
    fields.forEach((input, i) => input === document.activeElement || (input.value = numbers[i]));
    fill(
      note,
      from == null &&
        "An early result, unless you give another number. Any evaluation has a button for this.",
    );
    try {
      const found = await Promise.all(numbers.map(source.evaluation));
      if (key !== asked) return;
      fill(
        body,
        h(
          "div.scroller.tall",
          comparison(
            found[1].outline,
            found.map(({ evaluation }) => evaluation),
            open,
          ),
        ),
      );
    } catch (error) {
      if (key !== asked) return;
      asked = null;
      fill(body, h("p.notice", prose(error.message)));
    }
  }

  selection.on("choose compare", update);
  return { node, needs: ["best", "progress"], update };
}

function comparison(outline, pair, open) {
  // A change is a gain or a loss only between two results of the same standing.
  const scored = ({ kind, first, number }) => SCORED.includes(kind) && first === number;
  const alike = pair.every(scored);
  const row = (name, unit, items, { way, marks = [] } = {}) => [
    titled(name, unit),
    ...items.map((item, side) => [marks[side], " ", outputValue(item, 6, items[1 - side])]),
    change(...items, alike && way),
  ];
  const outputRow = (name, of, more) => row(name, unitOf(outline, name), pair.map(of), more);
  const others = pair.map(({ outputs }) => new Map(outputs));
  const status = (margin) => margin && margin.status !== "met" && pill(margin.status, margin.status === "exempt" ? "no limit" : margin.status);
  const rows = [
    ["Result", ...pair.map((each) => kindPill(each, outline)), ""],
    ...(pair.some(({ basis }) => basis) ? [["Values of", ...pair.map(({ basis }) => basis ?? "one run"), ""]] : []),
    ...(pair.some(({ chances }) => chances?.yield)
      ? [["Yield", ...pair.map(({ chances }) => (chances?.yield ? chance(chances.yield.value) : "not known")), ""]]
      : []),
    ...outline.objectives.map(({ name, way }, i) => outputRow(name, (each) => each.objectives[i], { way })),
    ...outline.constraints.map(({ name }, i) =>
      outputRow(name, (each) => each.margins[i]?.value, { marks: pair.map((each) => status(each.margins[i])) }),
    ),
    ...[...new Set(others.flatMap((own) => [...own.keys()]))].map((name) =>
      outputRow(name, (_, i) => others[i].get(name)),
    ),
    "Design",
    ...outline.variables.map(({ name, unit }, i) =>
      row(
        name,
        unit,
        pair.map(({ values, unused }) => (unused.includes(name) ? "unused" : values[i])),
      ),
    ),
  ];
  return table(["", ...pair.map(({ number }) => evaluationLink(number, open)), "Change"], rows);
}

function change(from, to, way) {
  if (from == null || to == null) return "";
  // A curve or a long text has a digest, unless it is too long for that. Its range may still tell two apart.
  if (from.digest === null || to.digest === null) return String(from.range) === String(to.range) ? "" : "changed";
  if ((from.digest ?? from) === (to.digest ?? to)) return h("span.muted", "same");
  if (typeof from !== "number" || typeof to !== "number") return "changed";
  const sign = to > from ? "+" : "−";
  const share = Math.abs((to - from) / from);
  const tone = way && (to < from === (way === "minimize") ? "good" : "bad");
  const relative = share >= 1e-4 && share <= 100 && h("span.muted", ` (${sign}${percent(share)})`);
  return [h("span", { class: tone }, `${sign}${value(Math.abs(to - from), 4)}`), relative];
}
