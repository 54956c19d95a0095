// What the charts share: a drawing that fits its place, axes, marks, and pointing at a mark by mouse or keyboard.

import { fill, h, shape } from "../dom.js";
import { wrapped } from "../format.js";
import { greatest } from "../numbers.js";
import { onDrag } from "./brush.js";

export const LETTER = 6.8; // pixels, about
export const LINE = 14;
const REACH = 24;
const SHAPES = {
  dot: (x, y, r) => `M${x - r},${y}a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0`,
  cross: (x, y, r) => `M${x - r},${y - r}l${2 * r},${2 * r}m0,${-2 * r}l${-2 * r},${2 * r}`,
  up: (x, y, r) => `M${x},${y - r}l${r},${2 * r}h${-2 * r}z`,
  down: (x, y, r) => `M${x},${y + r}l${r},${-2 * r}h${-2 * r}z`,
  left: (x, y, r) => `M${x - r},${y}l${2 * r},${r}v${-2 * r}z`,
  right: (x, y, r) => `M${x + r},${y}l${-2 * r},${r}v${-2 * r}z`,
};

/**
 * `show(draw)` has draw(svg, width, height) called now and at each new size. It gives the marks that can be pointed
 * at, each with x, y and its `text`, and perhaps a `width`, a `number` and a `study` for `open`.
 * `select`, if given, gets the two corners of a drag; and nothing for a click beside the marks.
 */
export function chart(label, open, select) {
  const [tip, ring] = [h("div.tip", { role: "status", hidden: true }), h("div.ring", { hidden: true })];
  const hint = `${label}. Arrow keys move between its points, and Enter chooses one.`;
  const node = h("div.chart", { tabindex: 0, role: "group", "aria-label": hint });
  const svg = shape(node, "svg", { "aria-hidden": true });
  node.append(ring, tip);
  let [draw, marks, current, dragged] = [null, [], null, false];

  function redraw() {
    if (!draw || !node.clientWidth) return;
    svg.replaceChildren();
    marks = draw(svg, node.clientWidth, node.clientHeight).sort((a, b) => a.x - b.x);
    point(current && marks.find((mark) => mark.number === current.number && mark.study === current.study));
  }

  function point(mark) {
    current = mark;
    tip.hidden = ring.hidden = !mark;
    node.classList.toggle("pointing", Boolean(mark));
    if (!mark) return;
    fill(tip, mark.text());
    Object.assign(ring.style, { left: `${mark.x}px`, top: `${mark.y}px` });
    const left = Math.max(0, Math.min(mark.x - tip.offsetWidth / 2, node.clientWidth - tip.offsetWidth));
    Object.assign(tip.style, { left: `${left}px`, top: `${mark.y - tip.offsetHeight - 12}px` });
  }

  function nearest({ clientX, clientY }) {
    const { left, top } = node.getBoundingClientRect();
    const gap = ({ x, y, width = 0 }) =>
      Math.hypot(Math.max(0, Math.abs(clientX - left - x) - width / 2), clientY - top - y);
    const best = marks.reduce((a, b) => (gap(b) < gap(a) ? b : a), marks[0]);
    return best && gap(best) < REACH ? best : null;
  }

  const choose = (mark) => mark && open(mark.number, mark.study, mark);
  node.addEventListener("pointermove", (event) => point(nearest(event)));
  node.addEventListener("click", (event) => {
    if (dragged) return void (dragged = false);
    if (nearest(event)) choose(nearest(event));
    else if (event.pointerType !== "touch") select?.();
  });
  if (select) onDrag(node, node, { moved: select, ended: (moved) => (dragged = moved) });
  for (const type of ["pointerleave", "blur"]) node.addEventListener(type, () => point(null));
  node.addEventListener("keydown", (event) => {
    const place = marks.indexOf(current);
    const next = { ArrowRight: place + 1, ArrowLeft: Math.max(place, 0) - 1, Home: 0, End: -1 }[event.key];
    if (next === undefined && event.key !== "Enter") return;
    event.preventDefault();
    if (next === undefined) choose(current);
    else point(marks.at(next % marks.length));
  });
  new ResizeObserver(redraw).observe(node);

  function show(drawing) {
    draw = drawing;
    redraw();
  }
  return { node, show };
}

/** Draw two axes (see scales.js), each with a `title`, and give their scales their ranges. `top` is room to leave. */
export function drawAxes(svg, width, height, x, y, top = 0) {
  const levels = y.ticks(Math.max(3, Math.floor(height / 60)));
  const left = 12 + LETTER * (greatest(levels, ([, text]) => text.length) ?? 2);
  const [above, below] = [y, x].map(({ title }) => wrapped(title, Math.floor(width / LETTER) - 2));
  const [right, bottom] = [width - 10, height - 26 - LINE * Math.max(1, below.length)];
  x.scale.range([left, right]);
  y.scale.range([bottom, 12 + LINE * above.length + top]);
  const text = (words, attributes) => shape(svg, "text", attributes, words);
  for (const [tick, words] of levels) {
    shape(svg, "path", { class: "grid", d: `M${left},${Math.round(y.scale(tick)) + 0.5}H${right}` });
    text(words, { x: left - 8, y: y.scale(tick) + 4, "text-anchor": "end" });
  }
  let free = 0;
  for (const [tick, words] of x.ticks(Math.max(3, Math.floor(width / 100)))) {
    const [at, half] = [x.scale(tick), (LETTER * words.length) / 2];
    if (at - half < free || at + half > width + 8) continue;
    shape(svg, "path", { class: "axis", d: `M${Math.round(at) + 0.5},${bottom}v4` });
    text(words, { x: at, y: bottom + 18, "text-anchor": "middle" });
    free = at + half + 8;
  }
  shape(svg, "path", { class: "axis", d: `M${left},${bottom + 0.5}H${right}` });
  above.forEach((words, i) => text(words, { class: "axis-title", x: 0, y: 12 + LINE * i }));
  below.forEach((words, i) =>
    text(words, { class: "axis-title", x: right, y: bottom + 36 + LINE * i, "text-anchor": "end" }),
  );
}

/** Draw marks as one path, the smaller the more there are. A mark may have a `shape` from SHAPES. */
export function drawMarks(svg, style, marks, radius = marks.length > 400 ? 1.8 : 2.8) {
  const d = marks.map(({ x, y, shape: name = "dot" }) => SHAPES[name](+x.toFixed(1), +y.toFixed(1), radius)).join("");
  return d && shape(svg, "path", { class: style, d });
}

/** Draw a line that holds each mark's level until the next, and the last one's until `end`. */
export function drawSteps(svg, style, marks, end) {
  const d = marks.map(({ x, y }, i) => (i ? `H${x}V${y}` : `M${x},${y}`)).join("");
  if (d) shape(svg, "path", { class: style, d: `${d}H${end}` });
}

/** "up" or "down" for a value that is off an axis's scale. */
export function beyond({ scale }, item) {
  const [low, high] = scale.domain();
  return item == null ? undefined : item > high ? "up" : item < low ? "down" : undefined;
}

/** Draw the `limits` of either axis, which are a constraint's. */
export function drawLimits(svg, x, y) {
  const [[left, right], [bottom, top]] = [x, y].map(({ scale }) => scale.domain().map(scale));
  const places = (axis) =>
    ["min", "max", "equals"]
      .map((side) => axis.limits?.[side])
      .filter((limit) => limit != null && !beyond(axis, limit))
      .map(axis.scale);
  const lines = [
    ...places(x).map((at) => `M${at},${bottom}V${top}`),
    ...places(y).map((at) => `M${left},${at}H${right}`),
  ];
  if (lines.length) shape(svg, "path", { class: "baseline", d: lines.join("") });
}

/** The stretches of an axis that a selection's range covers, in pixels. Each choice has a whole band. */
export function spansOf({ scale, choices }, range) {
  const bands = range?.among?.map((choice) => choices?.indexOf(choice)).filter((place) => place >= 0);
  const whole = [[range?.low ?? -Infinity, range?.high ?? Infinity]];
  return (bands?.map((place) => [place - 0.4, place + 0.4]) ?? whole).map((ends) => ends.map(scale));
}

/** Draw the box of the selection, from its ranges by each axis's `id`. */
export function drawRanges(svg, x, y, ranges) {
  if (!ranges.has(x.id) && !ranges.has(y.id)) return;
  for (const [left, right] of spansOf(x, ranges.get(x.id)))
    for (const [bottom, top] of spansOf(y, ranges.get(y.id)))
      shape(svg, "rect", { class: "band box", x: left, y: top, width: right - left, height: Math.max(0, bottom - top) });
}

export function drawChosen(svg, marks, chosen) {
  drawMarks(
    svg,
    "picked",
    marks.filter(({ number }) => number === chosen),
    8,
  );
}

/** From pairs of a style and its meaning. Falsy entries are left out. */
export function legend(entries) {
  return h(
    "span.legend",
    entries.filter(Boolean).map(([style, text]) => h("span", h("i", { class: style }), text)),
  );
}

export function tipText(number, ...lines) {
  return [h("strong", `Evaluation ${number}`), lines.filter(Boolean).map((line) => h("div", line))];
}
