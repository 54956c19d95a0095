// One evaluation in a dialog: its design, outputs, attempts and log.

import { scaleOf } from "../charts/scales.js";
import { button, dialog, fill, h, pill, prose, shape, table } from "../dom.js";
import { KINDS, SCORED, count, duration, estimate, leaderWord, moment, titled, unitOf, value } from "../format.js";
import { extent } from "../numbers.js";
import { stepsSection } from "../pages/steps.js";
import { chanceTables } from "./probabilities.js";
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
  unproved: "This design looks feasible and better than the leaders, but its runs are too few to rule out luck.",
  partial:
    "This design lacks a result in some case, so it has no score. The search skips the other cases of a design that is unlikely to be the best, and an excluded run does not count.",
  coarse: "This is a run at a coarse fidelity. It guides the search, but cannot be the best.",
  drawn: "This run was made at inputs that were drawn at random. It trains the model, but it is not a design.",
  unscored: "This result has no score. It lacks an output that the study needs, has another fixed value, or was not judged.",
  excluded: "This result was excluded. It counts neither for the best nor for the models.",
};

export function evaluationLink(number, open, prefix = "#") {
  return button(`${prefix}${number}`, () => open(number), { class: "link" });
}

export function kindPill({ kind, leader }, outline) {
  return leader ? pill("best", leaderWord(outline)) : pill(kind, KINDS[kind] ?? kind);
}

/** An output. A curve is drawn small, on a scale that also holds the one `beside` it. */
export function outputValue(item, digits = 6, beside = null) {
  if (!item?.curve) return value(item?.text ?? item, digits);
  const range = extent([...item.curve, ...(beside?.curve ?? [])]);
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
export function showEvaluation(number, source, links = {}) {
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
      const [refusal, open] = [h("p.error", { role: "alert" }), links.open];
      const live = source.name && ["running", "queued"].includes(evaluation.state) && liveLog(source.name, number, load);
      const tools = [h("div.tools", buttons(outline, evaluation)), [refusal, live]];
      const more = source.name && [stepsSection(source.name, number), filesSection(source.name, number)];
      fill(body, h("div", describe(outline, evaluation, tools, open)), more);
    } catch (error) {
      fill(body, h("p.notice", prose(error.message)));
    }
  }

  function buttons(outline, { kind, state, values, excluded, chances, runs, first }) {
    const { steer } = source;
    const refused = (error) => fill(body.querySelector("[role=alert]"), prose(error.message));
    const change = (text, action, key = text) => button(text, () => action().then(load, refused), { "data-key": key });
    const alone = !runs && first === number;
    const ended = !["running", "queued", "cancelled"].includes(state);
    const mayChange = steer && ended && (!excluded || excluded === "excluded");
    const scored = SCORED.includes(kind);
    return [
      links.explore && scored && button("Explore around it", () => leaving(links.explore)(number)),
      links.compare && ended && button("Compare", () => leaving(links.compare)(number)),
      steer?.verify &&
        chances &&
        button(
          "Verify…",
          leaving(() => steer.verify(number)),
        ),
      steer?.add &&
        button(
          "Add a variant…",
          leaving(() => steer.add(outline, values)),
        ),
      steer && ["running", "queued"].includes(state) && button("Stop…", () => steer.stop(number), { class: "danger" }),
      mayChange && change(alone ? "Run again" : "Run this one again", () => steer.rerun(number)),
      mayChange && change(excluded ? "Take back" : alone ? "Exclude" : "Exclude this run", () => steer.exclude(number, Boolean(excluded)), "Exclude"),
    ];
  }

  load();
  return shown;
}

function describe(outline, evaluation, tools, open) {
  const { number, kind, reason, origin, seconds, margins, outputs, attempts, log, predicted, excluded, own } =
    evaluation;
  const section = (title, ...content) => h("section", h("h3", title), content);
  const title = (name) => titled(name, unitOf(outline, name));
  const listed = (items) => items.map(([name, item]) => [title(name), outputValue(item, 12)]);
  const { chances, basis, runs } = evaluation;
  const figure = (i) => estimate(evaluation.objectives[i], evaluation.errors[i]).join(" ± ");
  const objectives = outline.objectives.map(({ name }, i) => [
    title(name),
    [
      h("strong", evaluation.errors[i] ? figure(i) : outputValue(evaluation.objectives[i], 12)),
      chances && h("span.muted", ` ${chances.measures[i]}`),
      predicted && h("span.muted", ` predicted ${value(predicted[i])}`),
    ],
  ]);
  const results = (evaluation.objectives.some((item) => item != null) || outputs.length + margins.length > 0) && [
    section(basis ? `Outputs (${basis})` : "Outputs", pairs([...objectives, ...listed(outputs)])),
    margins.length > 0 && section(chances ? "Constraints in the nominal run" : "Constraints", constraintRows(outline, evaluation)),
    own && section(`This run alone${evaluation.setting ? ` (${evaluation.setting})` : ""}`, pairs(listed(own))),
  ];
  const tail = log && section("End of the log", logBlock(log));
  const about = [
    evaluation.setting && ` this run is for ${evaluation.setting}`,
    seconds != null && ` ${runs && !evaluation.setting ? "this run " : ""}took ${duration(seconds)}`,
  ]
    .filter(Boolean)
    .join(" ·");
  const remark = SET_ASIDE[excluded] ?? REMARKS[kind];
  return [
    h("div.title", h("p.muted", evaluation.first !== number && "Its design: ", kindPill(evaluation, outline), about), tools[0]),
    tools[1],
    remark && h("p.notice", remark),
    evaluation.lacking.length > 0 && h("p.note", `It has no result in ${evaluation.lacking.join(", ")}.`),
    runsRemark(evaluation, open),
    reason && h("p.notice.bad", `Evaluation ${number} ${reason}`),
    reason && tail,
    h(
      "div.columns",
      section("Design", variableRows(outline, evaluation), h("p.note", designLink(outline, evaluation))),
      results && h("div", results),
    ),
    chances && chanceTables(chances),
    runs && section(`The design's ${count(runs.length, "run")}`, runsTable(outline, evaluation, open)),
    attempts.length > 0 &&
      section("Attempts", h("ol.attempts", attempts.map(attemptRow)), origin && h("p.note", `Origin: ${origin}`)),
    !reason && tail,
  ];
}

/** A design's result may rest on several runs. The first of them shows it. */
function runsRemark({ number, first }, open) {
  const link = open ? evaluationLink(first, open) : `#${first}`;
  return first !== number && h("p.note", "This is one of a design's runs. The whole design is under ", link, ".");
}

function runsTable(outline, evaluation, open) {
  const names = [...new Set([...outline.objectives, ...outline.constraints].map(({ name }) => name))];
  const row = ({ number, setting, state, values }) => [
    [
      open && number !== evaluation.number ? evaluationLink(number, open) : `#${number}`,
      setting && ` ${setting}`,
      state !== "done" && [" ", pill(state)],
    ],
    ...values.map((item) => outputValue(item)),
  ];
  const titles = ["Run", ...names.map((name) => titled(name, unitOf(outline, name)))];
  return h("div.scroller.tall.runs", table(titles, evaluation.runs.map(row)));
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
