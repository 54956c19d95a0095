// How one output of a design is distributed, against its limit.

import { clipped, fill, h, shape } from "../dom.js";
import { chance, percent, titled, unitOf, value } from "../format.js";
import { extent, greatest, sum } from "../numbers.js";
import { beyond, chart, drawAxes, drawLimits } from "./frame.js";
import { linearTicks, numberAxis, scaleOf } from "./scales.js";

const FAR = 3; // a limit that is further off than so many widths of the histogram would squeeze it
const DRIVERS = 3;

/** `show` takes the output's name and distribution, the outline, and how often its limit `holds`, if it has one. */
export function histogram() {
  const [plot, title, facts] = [chart("A histogram", () => {}), h("div.named-value"), h("p.note")];

  function show(name, found, outline, holds) {
    const { mean, deviation, importance, min, max, edges, shares } = found;
    const [low, high] = extent(edges);
    const near = [min, max].filter((end) => end != null && Math.max(low - end, end - high) <= FAR * (high - low));
    const x = { ...numberAxis(extent([low, high, ...near])), title: "", limits: { min, max } };
    const limits = [min != null && `≥ ${value(min)}`, max != null && `≤ ${value(max)}`].filter(Boolean).join(", ");
    const named = h("strong", clipped(`${titled(name, unitOf(outline, name))} ${limits}`));
    fill(title, named, holds && h("span.unbroken", `holds ${chance(holds.value)}`));
    plot.show((...place) => draw(...place, x, found));
    const drivers = importance.slice(0, DRIVERS).filter(([, share]) => share >= 0.005);
    fill(
      facts,
      `Mean ${value(mean, 5)}, deviation ${value(deviation, 3)}. `,
      drivers.length > 0 &&
        `Scatters mostly by ${drivers.map(([input, share]) => `${input} (${Math.round(100 * share)}%)`).join(", ")}. `,
      [min, max].some((end) => beyond(x, end)) && "A limit lies far off the scale. ",
      sum(shares) < 0.999 && `${percent(1 - sum(shares))} of the runs would fail.`,
    );
  }

  return { node: h("figure.histogram", h("figcaption", title), plot.node, facts), show };
}

function draw(svg, width, height, x, { edges, shares, min, max }) {
  const top = 1.05 * (greatest(shares) || 1);
  const ticks = (n) => linearTicks([0, top], n).map((tick) => [tick, `${value(100 * tick, 3)}%`]);
  const y = { scale: scaleOf([0, top]), ticks, title: "" };
  drawAxes(svg, width, height, x, y);
  const marks = shares.flatMap((share, i) => {
    if (!share) return [];
    const [from, to] = [edges[i], edges[i + 1]];
    // A bar that a limit passes through has two colours. The rarest bars are the ones that matter, so all are visible.
    const cuts = [from, ...[min, max].filter((end) => end != null && end > from && end < to), to];
    const tall = Math.max(2, y.scale(0) - y.scale(share));
    cuts.slice(1).forEach((end, j) => {
      const middle = cuts[j] / 2 + end / 2;
      const broken = middle < (min ?? -Infinity) || middle > (max ?? Infinity);
      const place = { x: x.scale(cuts[j]), y: y.scale(0) - tall, height: tall };
      const across = Math.max(1, x.scale(end) - place.x - 0.5);
      shape(svg, "rect", { class: broken ? "span failed" : "span", width: across, ...place });
    });
    const text = () => [h("strong", `${value(from, 5)} to ${value(to, 5)}`), h("div", `${percent(share)} of the draws`)];
    return { number: i, x: x.scale(from / 2 + to / 2), y: y.scale(share), text };
  });
  drawLimits(svg, x, y);
  return marks;
}
