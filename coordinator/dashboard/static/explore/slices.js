// How one output is expected to change along each variable, with the others held at the chosen design.

import { chart, drawAxes, drawLimits, drawMarks, legend } from "../charts/frame.js";
import { choiceAxis, numberAxis, spansDecades } from "../charts/scales.js";
import { card, fill, h, shape } from "../dom.js";
import { amount, titled, unitOf, value } from "../format.js";
import { extent } from "../numbers.js";
import { keptChooser } from "../study/address.js";
import { NEEDS, asking, through, trialQuery } from "./asking.js";

export function slicesCard(source, selection) {
  const parts = card("slices", "Slices");
  const { node, heading, tools, note } = parts;
  const choice = keptChooser("slices", "Output of the slices", () => {
    if (last[0].outputs.includes(choice.name)) draw(...last);
    ask();
  });
  const grid = h("div.multiples");
  const plots = [];
  let [last, usual] = [null, []];

  function draw(answer, outline, content) {
    last = [answer, outline, content];
    if (answer.outputs.length > 1) usual = answer.outputs;
    const scalars = answer.prediction.outputs.filter((output) => !Array.isArray(output.value));
    const offered = source.live ? scalars : answer.outputs.map((name) => ({ name }));
    fill(tools, choice.menu(offered));
    const index = Math.max(0, answer.outputs.indexOf(offered[choice.index]?.name));
    const name = answer.outputs[index];
    const [unit, limits] = [unitOf(outline, name), outline.constraints.find((each) => each.name === name)];
    heading.textContent = `Slices of ${titled(name, unit)} through ${through(answer.number, selection)}`;
    const move = (_number, _study, mark) => source.live && selection.attempt([mark.setting], last[0].number);
    while (plots.length < answer.slices.length) plots.push(chart("A slice", move));
    if (grid.children.length !== answer.slices.length) {
      grid.replaceChildren(...plots.slice(0, answer.slices.length).map((plot) => plot.node));
    }
    if (!content.contains(grid)) content.append(grid);
    const curves = answer.slices.map((slice) => supported(slice.curves[index]));
    const log = spansDecades(curves.flatMap((curve) => curve.value));
    const range = rangeOf(curves, log);
    const here = scalars.find((output) => output.name === name)?.value;
    answer.slices.forEach((slice, i) => {
      const y = { ...numberAxis(range, log), title: "", limits, name, unit, here };
      plots[i].show((...place) => drawSlice(...place, slice, curves[i], axisOf(slice, slice.x, outline), y));
    });
    const free = outline.variables.filter((variable) => variable.free).length;
    fill(
      note,
      legend([
        ["best", "predicted"],
        ["interval", "95% interval"],
        answer.slices.some(({ far }) => far.includes(true)) && ["far", "far from the data"],
        limits && ["baseline", "limit"],
      ]),
      h(
        "span",
        curves.some((curve) => curve.value.includes(null)) && "Blank where the results say nothing. ",
        answer.slices.length < free && `${answer.slices.length} of ${free} variables. `,
        source.live && "Click to move there.",
      ),
    );
  }

  /** The first few outputs come together. Another is asked for by its name. */
  const query = () => ({ ...trialQuery(selection), output: usual.includes(choice.name) ? null : choice.name });
  const ask = asking(parts, source, "slices", query, draw);
  selection.on("choose try", ask);
  return { node, needs: NEEDS, update: ask };
}

/** An axis for a variable's `values`. `place` gives a value's number on it. */
export function axisOf({ name, log }, values, outline) {
  const { unit, choices, drawn } = outline.variables.find((variable) => variable.name === name) ?? {};
  const about = { name, unit, title: titled(name, unit) };
  if (choices && !drawn) return { ...about, ...choiceAxis(values), choices, place: (item) => values.indexOf(item) };
  return { ...about, ...numberAxis(extent(values), log), place: (item) => item };
}

/** A prediction without an interval is no more than a guess, and is left out. */
function supported(curve) {
  return {
    ...curve,
    value: curve.value.map((item, i) => (curve.low[i] == null || curve.high[i] == null ? null : item)),
  };
}

/** All of the curves, and as much of their intervals as does not flatten them. */
function rangeOf(curves, log) {
  const [low, high] = extent(curves.flatMap((curve) => curve.value));
  const [least, most] = extent(curves.flatMap((curve) => [...curve.low, ...curve.high]));
  if (low == null || log) return [low, high];
  const reach = (high - low) / 2 || Infinity;
  return [Math.max(least ?? low, low - reach), Math.min(most ?? high, high + reach)];
}

function drawSlice(svg, width, height, slice, curve, x, y) {
  drawAxes(svg, width, height, x, y);
  const marks = slice.x.flatMap((item, i) => {
    if (curve.value[i] == null) return [];
    const [low, high] = [curve.low[i], curve.high[i]];
    const text = () => [
      h("strong", `${x.name} ${amount(item, x.unit)}`),
      h("div", `${y.name} ${amount(curve.value[i], y.unit, 4)}`),
      h("div", `95%: ${value(low, 4)} to ${value(high, 4)}`),
      slice.far[i] && h("div.warn", "far from the data"),
    ];
    const place = { x: x.scale(x.place(item)), y: y.scale(curve.value[i]), low: y.scale(low), high: y.scale(high) };
    return { ...place, number: i, far: slice.far[i], setting: [slice.name, item], text };
  });
  const path = (style, d) => d && shape(svg, "path", { class: style, d });
  if (slice.discrete) {
    path("interval bars", marks.map((mark) => `M${mark.x},${mark.low}V${mark.high}`).join(""));
    drawMarks(
      svg,
      "prediction",
      marks.filter(({ far }) => !far),
      3,
    );
    drawMarks(
      svg,
      "outside",
      marks.filter(({ far }) => far),
      3,
    );
  } else if (marks.length) {
    const edge = [...marks.map((mark) => [mark.x, mark.low]), ...marks.map((mark) => [mark.x, mark.high]).reverse()];
    path("interval", `M${edge.join("L")}Z`);
    const pieces = (far) =>
      marks
        .slice(1)
        .map((to, i) => ((to.far || marks[i].far) === far ? `M${marks[i].x},${marks[i].y}L${to.x},${to.y}` : ""));
    path("far", pieces(true).join(""));
    path("best", pieces(false).join(""));
  }
  drawLimits(svg, x, y);
  if (y.here != null) drawMarks(svg, "leader", [{ x: x.scale(x.place(slice.at)), y: y.scale(y.here) }], 5);
  return marks;
}
