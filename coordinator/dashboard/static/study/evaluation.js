// One evaluation in a dialog: its design, outputs, attempts and log.

import { scaleOf } from "../charts/scales.js";
import { button, dialog, fill, h, pill, prose, shape } from "../dom.js";
import { KINDS, count, duration, moment, titled, unitOf, value } from "../format.js";
import { extent } from "../numbers.js";
import { stepsSection } from "../pages/steps.js";
import { constraintRows, designOf, pairs, variableRows } from "./design.js";
import { filesSection } from "./files.js";
import { liveLog, logBlock } from "./log.js";

const SET_ASIDE = {
  rerun: "This run is set aside. Another run of its design counts in its place.",
  repeat: "This run repeats an earlier one, and takes its place if it succeeds.",
};
const REMARKS = {
  outside: "This design is outside the study's bounds. It trains the models, but cannot be the best.",
  stale: "An earlier version of the simulator gave this result, so it is not known to hold.",
  unscored:
    "This result does not count: it is a coarse run, lacks a case or an output that the study needs, or has another fixed value.",
  excluded: "This result was excluded. It counts neither for the best nor for the models.",
};

export function evaluationLink(number, open, prefix = "#") {
  return button(`${prefix}${number}`, () => open(number), { class: "link" });
}

export function kindPill(kind) {
  return pill(kind, KINDS[kind] ?? kind);
}

/** An output. A curve is drawn small. */
export function outputValue(item, digits = 6) {
  if (!item?.curve) return value(item, digits);
  const range = extent(item.curve);
  const [x, y] = [
    scaleOf([0, item.curve.length - 1]).range([0, 72]),
    scaleOf(range.length ? range : [0, 1]).range([21, 1]),
  ];
  const node = h("span");
  const points = item.curve.flatMap((each, i) => (each == null ? [] : `${x(i).toFixed(1)},${y(each).toFixed(1)}`));
  if (points.length)
    shape(shape(node, "svg", { class: "spark", "aria-hidden": true }), "path", { d: `M${points.join("L")}` });
  node.append(`${count(item.size, "value")}, ${(item.range ?? range).map((end) => value(end, 3)).join(" to ")}`);
  return node;
}

/** `source` has evaluation(number), and perhaps `name` and `steer`. `links` may have open, explore and compare, each of a number. */
export async function showEvaluation(number, source, links = {}) {
  const body = h("div", h("p.muted", "Loading…"));
  const shown = dialog(`Evaluation ${number}`, body);
  shown.classList.add("wide");
  const leaving = (action) => (other) => {
    shown.close();
    action(other);
  };

  async function load() {
    try {
      const { outline, evaluation } = await source.evaluation(number);
      const [refusal, open] = [h("p.error", { role: "alert" }), links.open && leaving(links.open)];
      const live = source.name && ["running", "queued"].includes(evaluation.kind) && liveLog(source.name, number, load);
      const tools = [h("div.tools", buttons(outline, evaluation, refusal)), [refusal, live]];
      body.replaceChildren(h("div", describe(outline, evaluation, tools, open)));
      if (source.name) body.append(stepsSection(source.name, number), filesSection(source.name, number));
    } catch (error) {
      fill(body, h("p.notice", prose(error.message)));
    }
  }

  function buttons(outline, { kind, values, excluded }, refusal) {
    const { steer } = source;
    const change = (text, action) =>
      button(text, () => action().then(load, (error) => fill(refusal, prose(error.message))));
    const ended = !["running", "queued", "cancelled"].includes(kind);
    const mayChange = steer && ended && (!excluded || excluded === "excluded");
    const scored = ["feasible", "infeasible"].includes(kind);
    return [
      links.explore && scored && button("Explore around it", () => leaving(links.explore)(number)),
      links.compare && ended && button("Compare", () => leaving(links.compare)(number)),
      steer?.add &&
        button(
          "Add a variant…",
          leaving(() => steer.add(outline, values)),
        ),
      steer && ["running", "queued"].includes(kind) && button("Stop…", () => steer.stop(number), { class: "danger" }),
      mayChange && change("Run again", () => steer.rerun(number)),
      mayChange && change(excluded ? "Take back" : "Exclude", () => steer.exclude(number, Boolean(excluded))),
    ];
  }

  await load();
}

function describe(outline, evaluation, tools, open) {
  const { number, kind, reason, origin, seconds, margins, outputs, attempts, log, predicted, excluded, own } =
    evaluation;
  const section = (title, ...content) => h("section", h("h3", title), content);
  const title = (name) => titled(name, unitOf(outline, name));
  const listed = (items) => items.map(([name, item]) => [title(name), outputValue(item, 12)]);
  const objectives = outline.objectives.map(({ name }, i) => [
    title(name),
    [
      h("strong", value(evaluation.objectives[i], 12)),
      predicted && h("span.muted", ` predicted ${value(predicted[i])}`),
    ],
  ]);
  const results = (evaluation.objectives.some((item) => item != null) || outputs.length + margins.length > 0) && [
    section("Outputs", pairs([...objectives, ...listed(outputs)])),
    margins.length > 0 && section("Constraints", constraintRows(outline, evaluation)),
    own && section("This run alone", pairs(listed(own))),
  ];
  const tail = log && section("End of the log", logBlock(log));
  const about = [
    origin && ` from ${origin}`,
    evaluation.setting && ` for ${evaluation.setting}`,
    seconds != null && ` took ${duration(seconds)}`,
  ]
    .filter(Boolean)
    .join(" ·");
  const remark = SET_ASIDE[excluded] ?? REMARKS[kind];
  return [
    h("div.title", h("p.muted", kindPill(kind), about), tools[0]),
    tools[1],
    remark && h("p.notice", remark),
    runsRemark(evaluation, open),
    reason && h("p.notice.bad", `Evaluation ${number} ${reason}`),
    reason && tail,
    h(
      "div.columns",
      section("Design", variableRows(outline, evaluation), h("p.note", designLink(outline, evaluation))),
      results && h("div", results),
    ),
    attempts.length > 0 && section("Attempts", h("ol.attempts", attempts.map(attemptRow))),
    !reason && tail,
  ];
}

/** A design's result may rest on several runs. The first of them shows it. */
function runsRemark({ number, first, runs }, open) {
  const link = (other) => [" ", open && other !== number ? evaluationLink(other, open) : `#${other}`];
  if (runs) return h("p.note", "This is the design's result over its runs", runs.map(link));
  return first !== number && h("p.note", "This is one of the design's runs. Its whole result is under", link(first));
}

export function designLink(outline, { values }) {
  const lines = [...designOf(outline, values)].map(
    ([name, given]) => `  ${JSON.stringify(name)}: ${JSON.stringify(given)}`,
  );
  const href = `data:application/json,${encodeURIComponent(`{\n${lines.join(",\n")}\n}\n`)}`;
  return h("span", h("a", { href, download: "design.json" }, "Download design.json"), ", with every digit");
}

function attemptRow({ attempt, state, reason, worker, host, slot, job, folder, started, finished }) {
  const facts = [
    worker ?? host,
    slot && `slot ${slot}`,
    job && `job ${job}`,
    started && moment(started),
    started && finished && duration((new Date(finished) - new Date(started)) / 1000),
    reason,
  ];
  return h(
    "li",
    { value: attempt },
    pill(state),
    " ",
    facts.filter(Boolean).join(" · "),
    folder && h("div", h("code", folder)),
  );
}
