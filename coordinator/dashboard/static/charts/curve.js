// The best design's curve over the measured data, its residuals, and how well the data determines each parameter.

import { card, chooser, clipped, fill, h, shape } from "../dom.js";
import { count, percent, value } from "../format.js";
import { extent, greatest } from "../numbers.js";
import { chart, drawAxes, drawMarks, legend } from "./frame.js";
import { numberAxis, wantsLog } from "./scales.js";

export function curveCard(open) {
  const { node, tools, body, note } = card("curve", "Fit to the measured data");
  const plots = [chart("The best curve and the measured data", open), chart("Residuals", open)];
  const intervals = h("div.intervals");
  node.classList.add("whole");
  plots[1].node.classList.add("residuals");
  body.append(h("div.fit", h("div", plots[0].node, plots[1].node), intervals));
  const choice = chooser("Curve", update);
  let known;

  function update(given = known) {
    known = given;
    const curves = known.best.curves ?? [];
    node.hidden = !curves.length;
    if (node.hidden) return;
    fill(tools, choice.menu(curves));
    const shown = curves[choice.index];
    plots[0].show((...place) => drawCurve(...place, shown));
    plots[1].show((...place) => drawResiduals(...place, shown));
    fill(intervals, known.summary.fit && describeFit(known.summary.fit));
    const thinned = shown.data.x.length < shown.points ? ", of which the extremes are drawn" : "";
    fill(
      note,
      legend([
        ["best", `evaluation ${shown.number}`],
        ["feasible", "measured"],
      ]),
      h("span", `Misfit ${value(shown.misfit, 4)} over ${count(shown.points, "point")}${thinned}.`),
    );
  }

  return { node, needs: ["best", "summary"], update };
}

function describeFit({ parameters, confidence, notes }) {
  const rows = Object.entries(parameters).map(([name, each]) =>
    h(
      "tr",
      h("td", clipped(name)),
      h("td", value(each.value, 5)),
      h("td", each.error == null ? "none" : `± ${value(each.high - each.value, 2)}`),
    ),
  );
  const titles = h("tr", h("th", "Parameter"), h("th", "Value"), h("th", `${percent(confidence)} interval`));
  const sentence = (text) => h("p.note", `${text[0].toUpperCase()}${text.slice(1)}.`);
  return [h("table", h("thead", titles), h("tbody", rows)), notes.map(sentence)];
}

/** Abscissae that are spread evenly on a log scale, as frequencies are, have their median far below the middle. */
function across({ data, over }) {
  const [low, high] = extent(data.x);
  const median = data.x.toSorted((a, b) => a - b)[Math.floor(data.x.length / 2)];
  return { ...numberAxis([low, high], wantsLog([low, high]) && median < high / 4), title: over };
}

function drawCurve(svg, width, height, curve) {
  const { data, line, output, unit } = curve;
  const range = extent([...data.y, ...line.y]);
  const x = { ...across(curve), title: "" };
  const y = { ...numberAxis(range, curve.log && range[0] > 0), title: unit ? `${output} (${unit})` : output };
  drawAxes(svg, width, height, x, y);
  const marks = marksOf(curve, x, y, data.y);
  drawMarks(svg, "feasible", marks);
  const d = line.x.map((each, i) => `${i ? "L" : "M"}${x.scale(each).toFixed(1)},${y.scale(line.y[i]).toFixed(1)}`);
  shape(svg, "path", { class: "best", d: d.join("") });
  return marks;
}

function drawResiduals(svg, width, height, curve) {
  const reach = greatest(curve.data.residual, Math.abs);
  const title = curve.log ? "residual of the logarithm" : "residual";
  const [x, y] = [across(curve), { ...numberAxis([-reach, reach]), title }];
  drawAxes(svg, width, height, x, y);
  shape(svg, "path", { class: "baseline", d: `M${x.scale.domain().map((end) => `${x.scale(end)},${y.scale(0)}`).join("L")}` });
  const marks = marksOf(curve, x, y, curve.data.residual);
  drawMarks(svg, "prediction", marks);
  return marks;
}

function marksOf({ data, number }, x, y, heights) {
  return data.x.map((at, i) => ({
    number,
    x: x.scale(at),
    y: y.scale(heights[i]),
    text: () => [
      h("strong", `At ${value(at)}`),
      h("div", `measured ${value(data.y[i])}`),
      h("div", `simulated ${value(data.simulated[i])}`),
      h("div", `residual ${value(data.residual[i], 3)}`),
    ],
  }));
}
