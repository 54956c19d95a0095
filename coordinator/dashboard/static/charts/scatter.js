// Any quantity against any other. Dragging over it selects designs in every view.

import { card, fill, h } from "../dom.js";
import { KINDS, count, leaderWord, value } from "../format.js";
import { keptChooser } from "../study/address.js";
import { selectedCount } from "../study/ranges.js";
import { viridis } from "./colours.js";
import { beyond, chart, drawAxes, drawChosen, drawLimits, drawMarks, drawRanges, legend, tipText } from "./frame.js";
import { quantitiesOf, rangeBetween } from "./quantities.js";
import { scaleOf } from "./scales.js";

const SHADES = 24;
const BY_KIND = { name: "state" };
const JITTER = 0.5; // of the gap between two choices

export function scatterCard(open, selection) {
  const { node, tools, body, note } = card("scatter", "Any quantity against any other");
  const [across, up, shade] = ["Across", "Up", "Colour"].map((label) => keptChooser(label.toLowerCase(), label, update));
  const plot = chart("One quantity against another", open, (from, to) =>
    selection.select(axes.map((axis, i) => [axis.id, from && rangeBetween(axis, [from[i], to[i]], JITTER / 2)])),
  );
  body.append(plot.node);
  let known, axes;

  function update(given = known) {
    known = given;
    if (!known) return;
    const { lines, total, variables, free } = known.designs;
    node.hidden = lines.length < 2;
    if (node.hidden) return;
    const all = quantitiesOf(known);
    const menus = [
      up.menu(all, variables.length),
      h("span.tools", h("span.muted", "against"), across.menu(all)),
      h("span.tools", h("span.muted", "coloured by"), shade.menu([BY_KIND, ...all])),
    ];
    fill(tools, menus);
    axes = [across, up].map(({ index }) => ({ ...all[index], ...all[index].axis() }));
    const colour = shade.index > 0 && { ...all[shade.index - 1], ...all[shade.index - 1].axis() };
    const placed = lines.filter((line) => axes.every(({ at }) => at(line) != null));
    plot.show((...place) => draw(...place, placed, axes, colour, selection));
    const kinds = [...new Set(placed.map(({ kind }) => kind))].reverse();
    fill(
      note,
      legend([
        ...(colour ? [] : kinds.map((kind) => [kind, KINDS[kind] ?? kind])),
        !colour && placed.some(({ leader }) => leader) && ["leader", leaderWord(known.best.outline)],
        axes.some(({ limits }) => limits) && ["baseline", "limit"],
        placed.some((line) => axes.some((axis) => beyond(axis, axis.at(line)))) && ["beyond", "off the scale"],
      ]),
      colour && colourKey(colour),
      h(
        "span",
        "Drag with a mouse to select designs in every view. ",
        placed.length < total && `${count(placed.length)} of ${count(total)} designs are plotted. `,
        variables.length < free && `The menus have ${variables.length} of ${count(free)} variables.`,
      ),
      h("span.tools", selectedCount(selection)),
    );
  }

  selection.on("select choose count", update);
  return { node, needs: ["designs", "best"], update };
}

function draw(svg, width, height, lines, [x, y], colour, selection) {
  drawAxes(svg, width, height, x, y);
  drawLimits(svg, x, y);
  drawRanges(svg, x, y, selection.ranges);
  const shown = [...new Map([y, x, colour].filter(Boolean).map((axis) => [axis.id, axis])).values()];
  const marks = lines.map((line) => {
    const { number, kind, leader, basis } = line;
    // Designs with the same choice are spread a little, each always by the same amount.
    const place = ({ scale, at, choices }, step) =>
      scale(at(line) + (choices ? JITTER * (((Math.abs(number) * step) % 1) - 0.5) : 0));
    const facts = () => shown.map(({ title, of }) => `${title} ${value(of(line))}`);
    const off = beyond(y, y.at(line)) ?? { up: "right", down: "left" }[beyond(x, x.at(line))];
    return {
      ...{ number, x: place(x, 0.7549), y: place(y, 0.5698), shape: off ?? (kind === "failed" ? "cross" : "dot") },
      style: !selection.has(number) ? "unchosen" : colour ? shadeOf(colour, line) : leader ? "leader" : kind,
      text: () => tipText(number, ...facts(), basis, kind !== "feasible" && (KINDS[kind] ?? kind)),
    };
  });
  for (const style of new Set(["unchosen", ...marks.map((mark) => mark.style)])) {
    const own = marks.filter((mark) => mark.style === style);
    const radius = style === "leader" ? (own.length > 5 ? 3.5 : 5) : marks.length > 400 ? 2.4 : 3.4;
    const path = drawMarks(svg, typeof style === "number" ? "shaded" : style, own, radius);
    if (typeof style === "number") path.style.fill = path.style.stroke = viridis(style);
  }
  drawChosen(svg, marks, selection.chosen);
  return marks;
}

function shadeOf({ at, choices, scale }, line) {
  if (at(line) == null) return "unscored";
  return choices ? scaleOf([0, choices.length - 1])(at(line)) : Math.round(SHADES * scale(at(line))) / SHADES;
}

function colourKey({ title, choices, scale }) {
  if (!choices) {
    const [low, high] = scale.domain().map((end) => value(end, 3));
    return h("span", `${title}: ${low} `, h("span.colours"), ` ${high}`);
  }
  const share = scaleOf([0, choices.length - 1]);
  const entry = (choice, i) => h("span", h("i", { style: { background: viridis(share(i)) } }), value(choice));
  return h("span.legend", choices.slice(0, SHADES).map(entry));
}
