// Parallel coordinates: a line for each design, across its variables and outputs. Dragging along an axis selects.

import { card, fill, h, shape } from "../dom.js";
import { KINDS, count, leaderWord, shortened, value, wrapped } from "../format.js";
import { clamp, greatest } from "../numbers.js";
import { selectedCount } from "../study/ranges.js";
import { onDrag } from "./brush.js";
import { LETTER, LINE, legend, spansOf } from "./frame.js";
import { quantitiesOf, rangeBetween } from "./quantities.js";

const [HEIGHT, BOTTOM, SIDE, LEAST_GAP, WIDEST_TITLE] = [290, 10, 70, 76, 105];
const [VARIABLES, OUTPUTS] = [16, 10];

export function parallelCard(open, selection) {
  const { node, tools, body, note } = card("designs", "Parallel coordinates");
  const scroller = h("div.scroller", {
    tabindex: 0,
    role: "img",
    "aria-label": "Parallel coordinates. The table has the same values.",
  });
  const svg = shape(scroller, "svg");
  body.append(scroller);
  let [known, dragging, paths, bands] = [null, false, [], []];

  function draw() {
    if (!known || dragging || !scroller.clientWidth) return;
    const { lines } = known.designs;
    const axes = axesOf(known);
    const wanted = clamp((LETTER + 0.7) * (greatest(axes, ({ name }) => name.length) + 1), LEAST_GAP, WIDEST_TITLE);
    const gap = Math.max(wanted, (scroller.clientWidth - 2 * SIDE) / Math.max(1, axes.length - 1));
    const titles = axes.map(({ title }) => wrapped(title, Math.floor((Math.min(gap, 2 * SIDE) - 4) / (LETTER + 0.7))));
    const top = 14 + LINE * greatest(titles, (title) => title.length);
    for (const { scale } of axes) scale.range([top + HEIGHT, top]);
    svg.setAttribute("width", Math.floor(2 * SIDE + gap * (axes.length - 1)));
    svg.setAttribute("height", top + HEIGHT + BOTTOM);
    svg.replaceChildren();
    node.classList.toggle("wider", scroller.scrollWidth > scroller.clientWidth + 1);
    const place = (line) =>
      axes.flatMap(({ at, scale }, i) => (at(line) == null ? [] : [[SIDE + i * gap, scale(at(line))]]));
    paths = lines.map((line, i) => {
      const style = `line ${line.leader ? "front" : line.kind}`;
      const path = shape(svg, "path", { class: style, d: place(line).length ? `M${place(line).join("L")}` : "" });
      path.style.setProperty("--rank", ((i + 1) / lines.length) ** 3);
      path.addEventListener("click", () => open(line.number));
      shape(path, "title", {}, `Evaluation ${line.number}${line.basis ? `, ${line.basis}` : ""}`);
      return { path, number: line.number };
    });
    svg.classList.toggle("many", lines.filter((line) => line.leader).length > 5);
    bands = axes.map((axis, i) => {
      const group = shape(svg, "g", { transform: `translate(${SIDE + i * gap},0)` });
      drawAxis(group, axis, titles[i], top);
      return { ...axis, band: addBrush(group, axis, top) };
    });
    mark();
  }

  function addBrush(group, axis, top) {
    const [{ id }, band] = [axis, shape(group, "path", { class: "band" })];
    onDrag(shape(group, "rect", { class: "brush", x: -9, width: 18, y: top, height: HEIGHT }), svg, {
      began: () => (dragging = true),
      moved: (from, to) => selection.select([[id, rangeBetween(axis, [from[1], to[1]])]]),
      ended: (dragged) => {
        dragging = false;
        if (!dragged) selection.select([[id, null]]);
      },
    });
    return band;
  }

  function mark() {
    for (const { path, number } of paths) {
      path.classList.toggle("unchosen", !selection.has(number));
      path.classList.toggle("picked", number === selection.chosen);
    }
    for (const axis of bands) {
      const spans = selection.ranges.has(axis.id) ? spansOf(axis, selection.ranges.get(axis.id)) : [];
      axis.band.setAttribute("d", spans.map(([bottom, top]) => `M-9,${top}h18V${bottom}h-18z`).join(""));
    }
    fill(tools, selectedCount(selection));
  }

  function update(given) {
    known = given;
    const { lines, total, outputs, free, weighed } = known.designs;
    node.hidden = lines.length < 2;
    draw();
    const kinds = [...new Set(lines.map((line) => line.kind))].reverse();
    fill(
      note,
      legend([
        lines.some(({ leader }) => leader) && ["best", leaderWord(known.best.outline)],
        ...kinds.map((kind) => [`stroke ${kind}`, KINDS[kind] ?? kind]),
      ]),
      h(
        "span",
        h("span.sideways", "Scroll sideways for more axes. "),
        "Drag with a mouse along an axis to select. ",
        lines.length < total && `${count(lines.length)} of ${count(total)} designs are plotted. `,
        VARIABLES < free &&
          `These are the ${weighed ? "weightiest" : "first"} ${VARIABLES} of ${count(free)} variables. `,
        OUTPUTS < outputs.length && `These are the first ${OUTPUTS} outputs.`,
      ),
    );
  }

  selection.on("select choose count", mark);
  new ResizeObserver(draw).observe(body);
  return { node, needs: ["designs", "best"], update };
}

function axesOf(known) {
  const all = quantitiesOf(known);
  const variables = all.slice(0, Math.min(VARIABLES, known.designs.variables.length));
  return [...variables, ...all.filter(({ output }) => output).slice(0, OUTPUTS)].map((quantity) => {
    const ends = quantity.bounds && { ticks: () => quantity.bounds.map((end) => [end, value(end, 4)]) };
    return { ...quantity, ...quantity.axis(), ...ends };
  });
}

function drawAxis(group, { scale, ticks, output }, title, top) {
  shape(group, "path", { class: "axis strong", d: `M0,${top}v${HEIGHT}` });
  const text = shape(group, "text", { class: `axis-title ${output ? "output" : ""}`, "text-anchor": "middle" });
  title.forEach((line, i) => shape(text, "tspan", { x: 0, y: 14 + LINE * i }, line));
  for (const [tick, words] of ticks(4)) {
    shape(group, "text", { class: "haloed", x: -6, y: scale(tick) + 4, "text-anchor": "end" }, shortened(words, 12));
  }
}
