// The best so far, against evaluations or time, over every result.

import { button, card, empty, fill, h, select, shape } from "../dom.js";
import { KINDS, count, titled, unitOf, value } from "../format.js";
import { extent, greatest, sum } from "../numbers.js";
import { recall, remember } from "../study/address.js";
import { beyond, chart, drawAxes, drawMarks, drawSteps, legend, tipText } from "./frame.js";
import { bulk, countAxis, numberAxis, secondsAxis, wantsLog } from "./scales.js";

const STRIP = 18; // the height of the row of results that have no value
const VALUELESS = ["failed", "partial", "coarse", "drawn", "unscored", "excluded"];

export function progressCard(open) {
  const { node, tools, body, note } = card("progress", "Progress");
  const [plot, waiting] = [chart("The best so far", open), h("div")];
  body.append(waiting, plot.node);
  const chosen = {
    measure: recall("measure"),
    time: recall("time") === "true",
    log: recall("log") && recall("log") === "true",
  };
  let known;

  function update(given = known) {
    known = given;
    const { progress } = known;
    const all = measures(known);
    const measure = all.find(({ id }) => id === chosen.measure) ?? all[0];
    node.hidden = !measure;
    if (node.hidden) return;
    plot.node.hidden = !progress.points.number.length;
    fill(waiting, plot.node.hidden && empty("No result yet", "Each evaluation appears here as it ends."));
    if (plot.node.hidden) return;
    const [low, high] = extent(measure.line.value);
    const mayLog = low > 0 && greatest([high, ...(measure.values ?? [])]) > 5 * low;
    const log = mayLog && (chosen.log ?? (measure.id !== "hypervolume" && wantsLog([low, high])));
    const set = (key) => (item) => {
      chosen[key] = item;
      remember({ [key]: item });
      update();
    };
    const toggle = (text, key, item, on) => button(text, () => set(key)(item), { "aria-pressed": String(on) });
    fill(
      tools,
      select(
        "Measure",
        all.map(({ id, name }) => [id, name]),
        measure.id,
        set("measure"),
      ),
      mayLog && toggle("Log", "log", !log, log),
      h(
        "span.joined",
        [
          ["Evaluations", false],
          ["Time", true],
        ].map(([text, time]) => toggle(text, "time", time, chosen.time === time)),
      ),
    );
    const y = numberAxis(log ? logRange(measure) : linearRange(measure), log);
    const across = chosen.time ? "seconds" : "count";
    plot.show((...place) => draw(...place, progress, measure, across, { ...y, title: measure.title }));
    fill(note, caption(progress, measure, y));
  }

  return { node, needs: ["progress", "best"], update };
}

/** What can be plotted, the most telling first. Each has a `line`, and most have `values` for the points. */
function measures({ progress: { points, best, violation, hypervolume }, best: { outline } }) {
  const objectives = outline.objectives.map(({ name, way }, i) => {
    const title = `${titled(name, unitOf(outline, name))} (${way === "minimize" ? "lower" : "higher"} is better)`;
    return { id: `objective ${name}`, name, title, line: best[i], values: points.values[i] };
  });
  const special = (id, title, line, values) => ({ id, name: id, title, line, values });
  return [
    points.violation &&
      violation.value.length &&
      special("violation", "constraint violation (0 is feasible)", violation, points.violation),
    hypervolume && special("hypervolume", "hypervolume of the front (higher is better)", hypervolume),
    ...objectives,
  ].filter(Boolean);
}

/** Most of the points and of the line. The line's first steps may be far off, and would flatten the rest. */
function linearRange({ line, values = [] }) {
  const kept = line.value.slice(values.length ? Math.floor(line.value.length / 8) : 0);
  return values.length ? bulk([...values, ...line.value], kept) : extent(kept);
}

function logRange({ line, values = [] }) {
  const logs = (items) => items.filter((item) => item > 0).map(Math.log10);
  return bulk(logs(values), logs(line.value)).map((power) => 10 ** power);
}

function draw(svg, width, height, progress, { name, line, values }, across, y) {
  const { points, kinds } = progress;
  const end = across === "count" ? progress.total : progress.seconds;
  const x =
    across === "count"
      ? { ...countAxis(end), title: "evaluations" }
      : { ...secondsAxis(end), title: "time spent running" };
  drawAxes(svg, width, height, x, y, [...VALUELESS, "stale"].some((kind) => kinds[kind]) ? STRIP : 0);
  drawRevisions(svg, progress.revisions, (revision) => x.scale(revision[across]), y);
  const marks = points.number.flatMap((number, i) => {
    const [kind, item] = [points.kind[i], values?.[i]];
    const valueless = VALUELESS.includes(kind) || (kind === "stale" && values && item == null);
    if (!valueless && item == null) return [];
    const text = () =>
      tipText(number, item != null && `${name} ${value(item)}`, kind !== "feasible" && (KINDS[kind] ?? kind));
    const place = valueless
      ? { y: y.scale(Infinity) - STRIP + 4, shape: ["failed", "excluded"].includes(kind) ? "cross" : "dot" }
      : { y: y.scale(item), shape: beyond(y, item) };
    return { number, kind, text, x: x.scale(points[across][i]), ...place };
  });
  for (const kind of Object.keys(kinds).reverse())
    drawMarks(
      svg,
      kind,
      marks.filter((mark) => mark.kind === kind),
    );
  const steps = line.number.map((number, i) => {
    const text = () => tipText(number, `${name} ${value(line.value[i])}`, "the best until then");
    return { number, text, x: x.scale(line[across][i]), y: y.scale(line.value[i]) };
  });
  drawSteps(svg, "best", steps, x.scale(end));
  drawMarks(svg, "leader", steps.slice(-1), 5);
  const stepped = new Set(line.number);
  return [...steps, ...marks.filter(({ number }) => !stepped.has(number))];
}

function drawRevisions(svg, revisions, place, { scale }) {
  const [bottom, top] = scale.domain().map(scale);
  let free = Infinity;
  for (const revision of [...revisions].reverse()) {
    const x = place(revision);
    shape(svg, "path", { class: "revision", d: `M${x},${bottom}V${top}` });
    if (x > free) continue;
    shape(svg, "text", { class: "haloed", x: x - 4, y: bottom - 5, "text-anchor": "end" }, `R${revision.number}`);
    free = x - 28;
  }
}

function caption({ kinds, points, revisions, total: runs }, { line, values }, y) {
  const entries = Object.entries(kinds).filter(([kind, size]) => size && (values || VALUELESS.includes(kind)));
  const total = sum(Object.values(kinds));
  return [
    legend([
      line.value.length > 0 && ["best", "best so far"],
      ...entries.map(([kind, size]) => [kind, `${count(size)} ${KINDS[kind] ?? kind}`]),
      revisions.length > 0 && ["revision", "revision"],
      values?.some((item) => beyond(y, item)) && ["beyond", "off the scale"],
    ]),
    total < runs && !kinds.drawn && h("span", `A mark is a design. The ${count(total)} designs took ${count(runs, "run")}.`),
    values && points.number.length < total && h("span", `${count(points.number.length)} of ${count(total)} are plotted.`),
  ];
}
