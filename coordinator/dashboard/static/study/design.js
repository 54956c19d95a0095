// A design against its bounds, and its constraints' margins.

import { scaleOf } from "../charts/scales.js";
import { clipped, h, pill } from "../dom.js";
import { estimate, titled, unitOf, value } from "../format.js";

const AT_BOUND = 0.001; // of the range

function shareOf({ min, max, scale }, given) {
  return scaleOf([min, max], scale === "log")(given);
}

/** "min", "max" or null. */
export function boundReached(variable, given) {
  if (!variable.free || variable.choices || typeof given !== "number") return null;
  const share = shareOf(variable, given);
  return share <= AT_BOUND ? "min" : share >= 1 - AT_BOUND ? "max" : null;
}

export function variableRows({ variables }, { values, ...run }) {
  return h(
    "div.gauges",
    variables.map((variable, i) => variableRow(variable, values[i], run)),
  );
}

function variableRow(variable, given, { setting, drawn, unused }) {
  const { name, unit, choices, fixed, scale } = variable;
  const row = (gauge) => h("div", clipped(titled(name, unit)), h("span.number", { title: given }, value(given)), gauge);
  if (unused.includes(name)) return h("div", clipped(titled(name, unit)), h("span.number", "–"), h("span.muted", "unused"));
  if (variable.expression) return row(h("span.muted", { title: variable.expression }, "tied"));
  if (variable.drawn && (fixed || drawn))
    return row(h("span.muted", `${drawn ? "drawn" : "mean"}, ${variable.drawn}`));
  if (fixed) return row(h("span.muted", variable.setting && setting ? `in ${setting}` : "fixed"));
  if (choices)
    return row(h("span.muted", choices.length > 4 ? `of ${choices.length} choices` : `of ${choices.join(", ")}`));
  if (typeof given !== "number" || given < variable.min || given > variable.max) {
    return row(h("span.warn", `outside ${value(variable.min, 4)} to ${value(variable.max, 4)}`));
  }
  const [share, reached] = [shareOf(variable, given), boundReached(variable, given)];
  const end = (side) => h("span", { class: side === reached && "reached" }, value(variable[side], 4));
  const track = h("div.track", h("i", { style: { left: `${100 * share}%` } }));
  const ends = h("div.ends", end("min"), scale === "log" && h("span", "log"), end("max"));
  return row(h("div", { class: reached && "at-bound" }, track, ends));
}

export function constraintRows(outline, { margins }) {
  const order = ["violated", "active", "met", "exempt"];
  const rows = margins.map((margin, i) => ({ ...outline.constraints[i], ...margin }));
  if (rows.length > 8) rows.sort((a, b) => order.indexOf(a.status) - order.indexOf(b.status));
  return h(
    "div.gauges",
    rows.map((row) => constraintRow(row, unitOf(outline, row.name))),
  );
}

function constraintRow(constraint, unit) {
  const { name, margin, room, status } = constraint;
  if (status === "exempt") {
    const own = h("span.number", value(constraint.value));
    return h("div.constraint", clipped(titled(name, unit)), own, h("span.muted", "no limit in this case"));
  }
  const bar = h("div.track", h("b", { class: status, style: { width: `${100 * Math.abs(room)}%` } }));
  const slack = margin == null ? "undefined" : `${margin < 0 ? "off by" : "margin"} ${value(Math.abs(margin), 3)}`;
  return h(
    "div.constraint",
    h("div.labelled", clipped(titled(name, unit)), status !== "met" && pill(status)),
    h("span.number", { title: constraint.value }, estimate(constraint.value, constraint.error).join(" ± ")),
    h("div", bar, h("div.ends", h("span", limitText(constraint)), h("span", slack))),
  );
}

export function limitText({ min, max, equals, tolerance }) {
  if (equals != null) return `${value(equals)} ± ${value(tolerance)}`;
  if (min != null && max != null) return `${value(min)} to ${value(max)}`;
  return min == null ? `≤ ${value(max)}` : `≥ ${value(min)}`;
}

/** A design as the API and the simulator have it, with a list for each vector. Undefined values are left out. */
export function designOf({ variables }, values) {
  const design = new Map();
  variables.forEach(({ name, vector }, i) => {
    if (values[i] !== undefined)
      design.set(vector ?? name, vector ? [...(design.get(vector) ?? []), values[i]] : values[i]);
  });
  return design;
}

export function pairs(items) {
  return h(
    "dl.pairs",
    items.map(([name, item]) => h("div", h("dt", clipped(name)), h("dd", item))),
  );
}
