// The variables and outputs of the sample of designs, as things to plot.

import { titled, unitOf } from "../format.js";
import { clamp, extent, greatest } from "../numbers.js";
import { bulk, choiceAxis, numberAxis, spansDecades, wantsLog } from "./scales.js";

const WILD = 30; // values this many times larger than most are left off the scale

export function outputId(name) {
  return `output ${name}`;
}

/** Each has its `id`, `name` and `title`. `at` gives a line's number, or the place of its choice, and `axis` a new axis. */
export function quantitiesOf({ designs: { variables, outputs, lines }, best: { outline } }) {
  const defined = new Map(outline.variables.map((variable) => [variable.name, variable]));
  const names = new Set(variables);
  const evaluation = {
    ...{ id: "number", name: "evaluation", title: "evaluation" },
    of: (line) => line.number,
    at: (line) => line.number,
    axis: () => numberAxis(extent(lines, (line) => line.number)),
  };
  return [
    ...variables.map((name, i) => variable(defined.get(name), (line) => line.values[i], lines)),
    ...outputs.map((name, i) => {
      const of = (line) => line.values[variables.length + i];
      const shown = names.has(name) ? `${name} (output)` : name;
      const limits = outline.constraints.find((constraint) => constraint.name === name);
      const about = { id: outputId(name), name: shown, title: titled(shown, unitOf(outline, name)), output: true };
      return { ...about, limits, of, ...output(of, lines) };
    }),
    evaluation,
  ];
}

/** A run from before a revision may lie beyond the bounds, or have a choice that is gone. */
function variable({ name, unit, min, max, scale, choices, drawn }, of, lines) {
  const about = { id: `variable ${name}`, name, title: titled(name, unit), of };
  if (choices && !drawn) return { ...about, ...among([...choices, ...lines.map(of)], of) };
  const range = extent([min, max, ...lines.map(numeric(of))]);
  const axis = () => numberAxis(range, scale === "log" && range[0] > 0);
  return { ...about, bounds: min == null ? null : [min, max], at: numeric(of), axis };
}

function output(of, lines) {
  const at = numeric(of);
  const values = lines.map(at);
  if (values.every((item) => item == null)) return among(lines.map(of), of);
  const leading = lines.filter((line) => line.leader).map(at);
  const [all, most] = [extent(values), bulk(values, leading)];
  const wild = greatest(all, Math.abs) / WILD > greatest(most, Math.abs);
  const log = wantsLog(all) && (wild || spansDecades(values));
  const axis = () => numberAxis(wild && !log ? most : all, log);
  return { at, axis };
}

function among(seen, of) {
  const choices = [...new Set(seen)].filter((choice) => choice != null);
  const at = (line) => (of(line) == null ? null : choices.indexOf(of(line)));
  return { choices, at, axis: () => choiceAxis(choices) };
}

function numeric(of) {
  return (line) => (typeof of(line) === "number" ? of(line) : null);
}

/**
 * The range between two places of an axis, or null if that is all of it. What is off the scale is drawn at its edge, so
 * an edge has no limit. The marks of a choice lie within `reach` of it.
 */
export function rangeBetween({ scale, choices }, places, reach = 0) {
  const [[low, high], [first, last]] = [extent(places, scale.invert), scale.domain()];
  if (low <= first && high >= last) return null;
  if (choices) return { among: choices.filter((_, place) => place + reach >= low && place - reach <= high) };
  const digits = (end) => clamp(3 + Math.ceil(Math.log10(Math.abs(end) / (high - low))) || 3, 3, 15);
  const rounded = (end) => Number(end.toPrecision(digits(end)));
  return { low: low <= first ? null : rounded(low), high: high >= last ? null : rounded(high) };
}
