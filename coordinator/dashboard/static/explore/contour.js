// One output over two variables, with the others held at the chosen design.

import { viridis } from "../charts/colours.js";
import { chart, drawAxes, drawMarks, legend } from "../charts/frame.js";
import { labelled, linearTicks, numberAxis, spansDecades, wantsLog } from "../charts/scales.js";
import { card, fill, h, shape } from "../dom.js";
import { amount, estimate, titled, unitOf } from "../format.js";
import { extent, sequence } from "../numbers.js";
import { keptChooser } from "../study/address.js";
import { NEEDS, asking, through, trialQuery } from "./asking.js";
import { axisOf } from "./slices.js";

const LEVELS = 10;
const LABELS = 6; // at most, under the colours

export function contourCard(source, selection) {
  const parts = card("contour", "Contours");
  const { node, heading, tools, note } = parts;
  const [output, across, up] = [
    ["contours", "Output of the contours"],
    ["contour-x", "Variable across"],
    ["contour-y", "Variable up"],
  ].map(([key, label]) => keptChooser(key, label, () => ask()));
  const plot = chart("Contours", (_number, _study, mark) => source.live && selection.attempt(mark.settings, last.number));
  const key = h("div.levels");
  let last;

  function draw(given, outline, content) {
    const answer = (last = supported(given));
    if (!content.contains(plot.node)) content.append(plot.node, key);
    const menu = (choice, names, shown) =>
      choice.menu(
        names.map((name) => ({ name })),
        names.indexOf(shown),
      );
    const without = (name) => answer.variables.filter((each) => each !== name);
    fill(
      tools,
      menu(output, answer.outputs, answer.output),
      source.live &&
        answer.variables.length > 2 && [
          h("span.muted", "over"),
          menu(across, without(answer.y.name), answer.x.name),
          menu(up, without(answer.x.name), answer.y.name),
        ],
    );
    const unit = unitOf(outline, answer.output);
    heading.textContent = `Contours of ${titled(answer.output, unit)} through ${through(answer.number, selection)}`;
    const levels = levelsOf(answer.value.flat());
    const texts = labelled(levels.slice(1));
    const axes = [answer.x, answer.y].map((axis) => ({ ...axis, ...axisOf(axis, axis.values, outline) }));
    plot.show((...place) => drawMap(...place, answer, axes, levels, unit));
    const swatch = (_, i) =>
      h(
        "span",
        h("i", { style: { background: viridis(i / (levels.length - 1)) } }),
        (i - 1) % Math.ceil(texts.length / LABELS) === 0 && i > 0 && h("span", texts[i - 1][1]),
      );
    fill(key, levels.map(swatch));
    fill(
      note,
      legend([
        answer.feasible.flat().includes(false) && ["hatched", "predicted to break a limit"],
        answer.far.flat().includes(true) && ["veiled", "pale: far from the data"],
      ]),
      h(
        "span",
        "Predicted, not measured. ",
        answer.value.flat().includes(null) && "Blank where the results say nothing. ",
        source.live && "Click to move there.",
      ),
    );
  }

  /** The two variables stay as they are while a slider moves, and once the user has chosen either. */
  function query({ best: { outline } }) {
    const isFree = (name) => outline.variables.some((variable) => variable.name === name && variable.free);
    const pair = [across.name ?? last?.x.name, up.name ?? last?.y.name];
    const held = (across.name ?? up.name) != null || selection.trial.size > 0;
    const [x, y] = held && pair.every(isFree) && pair[0] !== pair[1] ? pair : [];
    return { ...trialQuery(selection), output: output.name, x, y };
  }

  const ask = asking(parts, source, "contour", query, draw);
  selection.on("choose try", ask);
  return { node, needs: NEEDS, update: ask };
}

/** Where each colour begins. */
function levelsOf(values) {
  const [low, high] = extent(values);
  if (!(high > low)) return [-Infinity];
  // A model may explode in a corner, which must not take all the colours.
  const sorted = values.filter(Number.isFinite).sort((a, b) => a - b);
  const top = Math.min(high, sorted[sorted.length >> 1] * 10 ** (LEVELS / 2));
  const logTicks = () =>
    numberAxis([Math.max(low, top * 10 ** -LEVELS), top], true)
      .ticks(LEVELS)
      .map(([tick]) => tick);
  // In a deep bowl, such as a misfit's, even steps would give one colour to all that is near the optimum.
  const bowl = wantsLog([low, high]) && sorted[sorted.length >> 1] - low < (high - low) / 5;
  const ticks = bowl || spansDecades(values) ? logTicks() : linearTicks([low, high], LEVELS);
  return [-Infinity, ...ticks.filter((tick) => tick > low && tick < high)];
}

/** A prediction without an error is no more than a guess, and is left out. */
function supported(answer) {
  const kept = (rows) => rows.map((row, j) => row.map((item, i) => (answer.error[j][i] == null ? null : item)));
  return { ...answer, value: kept(answer.value), feasible: kept(answer.feasible) };
}

function drawMap(svg, width, height, answer, [x, y], levels, unit) {
  drawAxes(svg, width, height, x, y);
  const pattern = shape(svg, "pattern", {
    id: "hatch",
    width: 7,
    height: 7,
    patternUnits: "userSpaceOnUse",
    patternTransform: "rotate(45)",
  });
  shape(pattern, "path", { class: "hatch", d: "M3,0V7" });
  const [columns, rows] = [x, y].map(nodesOf);
  const region = (field, level, next) => regionOf(columns, rows, field, level, next);
  levels.forEach((level, i) => {
    const band = shape(svg, "path", { class: "level", d: region(answer.value, level, levels[i + 1]) });
    band.style.fill = band.style.stroke = viridis(i / (levels.length - 1));
  });
  const where = (flags, wanted) =>
    region(
      flags.map((row) => row.map((flag) => Number(flag === wanted))),
      0.5,
    );
  shape(svg, "path", { class: "veiled", d: where(answer.far, true) });
  shape(svg, "path", { class: "hatched", d: where(answer.feasible, false) });
  const at = (axis, item) => axis.scale(axis.place(item));
  drawMarks(svg, "here", [{ x: at(x, x.at), y: at(y, y.at) }], 5);
  return y.values.flatMap((up, row) =>
    x.values.map((across, column) => {
      const found = estimate(answer.value[row][column], answer.error[row][column]).join(" ± ");
      const text = () => [
        h("strong", `${answer.output} ${answer.value[row][column] == null ? "is not known" : amount(found, unit)}`),
        h("div", `${x.name} ${amount(across, x.unit, 4)}`),
        h("div", `${y.name} ${amount(up, y.unit, 4)}`),
        answer.feasible[row][column] === false && h("div.warn", "predicted to break a limit"),
        answer.far[row][column] && h("div.warn", "far from the data"),
      ];
      const settings = [
        [x.name, across],
        [y.name, up],
      ];
      return { number: row * x.values.length + column, x: at(x, across), y: at(y, up), text, settings };
    }),
  );
}

/** Pairs of a pixel and the index of its value. A discrete value holds half way to its neighbours. */
function nodesOf({ values, scale, place, discrete, choices }) {
  const pixels = values.map((item) => scale(place(item)));
  if (!discrete && !choices) return pixels.map((pixel, i) => [pixel, i]);
  const [first, last] = scale.domain().map(scale);
  const edges = [first, ...pixels.slice(1).map((pixel, i) => (pixel + pixels[i]) / 2), last];
  return pixels.flatMap((_, i) => [
    [edges[i], i],
    [edges[i + 1], i],
  ]);
}

/** A path around the part of each cell where the field is at least `level`. Cells wholly above `next` are left out. */
function regionOf(columns, rows, field, level, next = Infinity) {
  const pieces = [];
  for (const j of sequence(1, rows.length)) {
    for (const i of sequence(1, columns.length)) {
      const corners = [
        [i - 1, j - 1],
        [i, j - 1],
        [i, j],
        [i - 1, j],
      ].map(([column, row]) => ({
        x: columns[column][0],
        y: rows[row][0],
        z: field[rows[row][1]][columns[column][1]],
      }));
      if (corners.some(({ z }) => z == null) || corners.every(({ z }) => z >= next)) continue;
      const outline = corners.flatMap((from, k) => {
        const to = corners[(k + 1) % 4];
        const share = (level - from.z) / (to.z - from.z);
        const crossing = from.z >= level !== to.z >= level && {
          x: from.x + share * (to.x - from.x),
          y: from.y + share * (to.y - from.y),
        };
        return [from.z >= level && from, crossing].filter(Boolean);
      });
      if (outline.length)
        pieces.push(`M${outline.map((point) => `${point.x.toFixed(1)},${point.y.toFixed(1)}`).join("L")}Z`);
    }
  }
  return pieces.join("");
}
