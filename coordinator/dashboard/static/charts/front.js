// The Pareto front, two objectives at a time. A click on the front picks that design.

import { card, fill, h } from "../dom.js";
import { KINDS, SCORED, amount, count, titled, unitOf } from "../format.js";
import { extent } from "../numbers.js";
import { keptChooser } from "../study/address.js";
import { selectedCount } from "../study/ranges.js";
import { chart, drawAxes, drawChosen, drawMarks, drawRanges, legend, tipText } from "./frame.js";
import { outputId, rangeBetween } from "./quantities.js";
import { bulk, numberAxis } from "./scales.js";

export function frontCard(open, selection) {
  const { node, tools, body, note } = card("front", "Pareto front");
  const pick = (number) => (known.progress.front.number.includes(number) ? selection.choose(number) : open(number));
  const plot = chart("The Pareto front", pick, (from, to) =>
    selection.select(axes.map((axis, i) => [axis.id, from && rangeBetween(axis, [from[i], to[i]])])),
  );
  body.append(plot.node);
  const [across, up] = [keptChooser("front-x", "Horizontal axis", update), keptChooser("front-y", "Vertical axis", update, 1)];
  let known, axes;

  function update(given = known) {
    known = given;
    if (!known) return;
    const { outline } = known.best;
    const { objectives } = outline;
    const { points, front, kinds } = known.progress;
    node.hidden = objectives.length < 2 || !front.number.length;
    if (node.hidden) return;
    const menus = [up.menu(objectives), h("span.muted", "against"), across.menu(objectives)];
    fill(tools, objectives.length > 2 && menus);
    axes = (objectives.length > 2 ? [across.index, up.index] : [0, 1]).map((i) => axisOf(outline, i, points, front));
    plot.show((...place) => draw(...place, outline, axes, known.progress, selection));
    const entries = [
      ["leader", "on the front"],
      ["picked", "picked"],
      ["feasible", "feasible"],
      kinds.unproved > 0 && ["unproved", KINDS.unproved],
      kinds.infeasible > 0 && ["infeasible", "infeasible"],
    ];
    const advice = `Click any of the ${count(front.number.length)} drawn on the front to pick it. Drag with a mouse to select.`;
    fill(note, legend(entries), h("span", advice), h("span.tools", selectedCount(selection)));
  }

  selection.on("select choose count", update);
  return { node, needs: ["progress", "best"], update };
}

function axisOf(outline, objective, points, front) {
  const { name, way } = outline.objectives[objective];
  const [low, high] = extent(front.values[objective]);
  const values = points.values[objective];
  const near = values.filter((item) => item != null && Math.max(low - item, item - high) <= (high - low) / 2);
  const range = high > low ? extent([low, high, ...near]) : bulk(values, [low]);
  return {
    ...numberAxis(range),
    objective,
    id: outputId(name),
    title: `${titled(name, unitOf(outline, name))} (${way})`,
  };
}

function draw(svg, width, height, outline, [x, y], { points, front }, selection) {
  drawAxes(svg, width, height, x, y);
  drawRanges(svg, x, y, selection.ranges);
  const inside = ({ scale }, item) => item != null && item >= scale.domain()[0] && item <= scale.domain()[1];
  const marksOf = (found) =>
    found.number.flatMap((number, i) => {
      const [across, up] = [x, y].map(({ objective }) => found.values[objective][i]);
      if (!inside(x, across) || !inside(y, up) || !SCORED.includes(found.kind[i])) return [];
      const own = outline.objectives.map(({ name }, objective) => [name, found.values[objective][i]]);
      const text = () =>
        tipText(number, ...own.map(([name, item]) => `${name} ${amount(item, unitOf(outline, name))}`));
      const selected = selection.has(number, new Map(own.map(([name, item]) => [outputId(name), item])));
      return { number, text, style: selected ? found.kind[i] : "unchosen", x: x.scale(across), y: y.scale(up) };
    });
  const [leaders, leading] = [marksOf(front), new Set(front.number)];
  const rest = marksOf(points).filter(({ number }) => !leading.has(number));
  const having = (marks, wanted) => marks.filter(({ style }) => style === wanted);
  for (const style of ["unchosen", ...SCORED]) drawMarks(svg, style, having(rest, style));
  const radius = leaders.length > 150 ? 3 : 4.5;
  drawMarks(svg, "unchosen", having(leaders, "unchosen"), radius);
  drawMarks(svg, "leader", having(leaders, "feasible"), radius);
  drawChosen(svg, leaders, selection.chosen);
  return [...leaders, ...rest];
}
