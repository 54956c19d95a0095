// The workers: what each slot is running now, and how the slots were used.

import { call, changes, studyPath } from "../api.js";
import { timelineCard } from "../charts/timeline.js";
import { clipped, empty, fill, h, pill, prose } from "../dom.js";
import { count, duration } from "../format.js";
import { sequence, sum } from "../numbers.js";
import { poll } from "../poll.js";
import { evaluationLink, showEvaluation } from "../study/evaluation.js";
import { steering } from "../study/steering.js";

const IDLE_SHOWN = 8;
const CHECKS_FROM = 2e9; // a higher number is a check of the environment, as in models/messages.py

export function workersPage({ signal, viewer }) {
  async function open(number, name) {
    const summary = await call("GET", studyPath(name)).catch(() => null);
    const steer = summary && viewer.mayChange(summary.owner) && steering(name, () => {});
    showEvaluation(number, { name, steer, evaluation: () => call("GET", `${studyPath(name)}/evaluations/${number}`) });
  }

  const [totals, list] = [h("p.muted"), h("div")];
  const timeline = timelineCard(open);
  const read = changes();
  let lanes = [];

  poll(signal, async () => {
    const used = await read("dashboard/timeline");
    if (used) timeline.update({ timeline: used });
    lanes = used?.lanes ?? lanes;
    const { workers: own, resources, trouble } = await call("GET", "dashboard/workers");
    const workers = [...own, ...others(lanes, own)];
    const [busy, slots] = [sum(workers, (w) => w.running.length), sum(workers, (w) => w.slots)];
    fill(totals, `${count(workers.length, "worker")} · ${count(busy)} of ${count(slots, "slot")} busy`);
    const cards = workers.map((worker) => workerCard(worker, open));
    const none = h("div.card", empty("No worker is live", prose("Start one with `evosift worker --broker URL`.")));
    fill(
      list,
      trouble && h("p.notice.bad", trouble),
      cards.length ? h("div.workers", cards) : none,
      resources.length > 0 && h("div.workers", resources.map(resourceCard)),
    );
  });

  return h("div", h("div.title", h("div", h("h1", "Workers"), totals)), list, timeline.node);
}

/** Workers that this server does not know, such as an `evosift run`, but whose attempts are running. */
function others(lanes, own) {
  const running = lanes
    .filter(({ worker }) => !own.some(({ name }) => name === worker))
    .flatMap(({ worker, slot, spans }) => spans.filter((s) => s.finished == null).map((s) => ({ ...s, worker, slot })));
  return [...new Set(running.map(({ worker }) => worker))].map((name) => {
    const jobs = running.filter(({ worker }) => worker === name);
    return { name, state: "not this server's", slots: jobs.length, evaluators: [], running: jobs, seen: true };
  });
}

function workerCard(worker, open) {
  const { name, state, slots, evaluators, running, seen, trouble, set_aside: aside = [] } = worker;
  const { queues = [], waiting = [] } = worker;
  const free = sequence(1, slots + 1).filter((slot) => !running.some((job) => job.slot === slot));
  const idle = seen || [...running, ...waiting].some((each) => !each.slot) ? [] : free;
  const jobs = [...running, ...idle.slice(0, IDLE_SHOWN).map((slot) => ({ slot }))].sort((a, b) => a.slot - b.slot);
  const rows = [...jobs, ...waiting].map((job) => slotRow(job, open));
  return h(
    "section.card",
    h("header", h("h2", clipped(name)), pill(state)),
    trouble && h("p.notice.bad", trouble),
    aside.map(({ study, reason, log }) =>
      h("p.notice.bad", `Set aside for ${study}: its check ${reason}`, log && ` ("${log}")`),
    ),
    h("ul.slots", rows),
    idle.length > IDLE_SHOWN && h("p.note", `and ${count(idle.length - IDLE_SHOWN, "more idle slot")}`),
    evaluators.length > 0 && h("p.note", `Can run: ${evaluators.join(", ")}`),
    queues.some((queue) => !["*", "default"].includes(queue)) && h("p.note", `Queues: ${queues.join(", ")}`),
  );
}

function resourceCard({ name, total, used, studies, waiting }) {
  const row = (study, text) =>
    h("li", h("a", { href: `#/studies/${encodeURIComponent(study)}` }, clipped(study)), h("span.muted", text));
  return h(
    "section.card",
    h("header", h("h2", clipped(name)), h("span.muted", `${count(used)} of ${count(total, "seat")} in use`)),
    h(
      "ul.slots",
      Object.entries(studies).map(([study, seats]) => row(study, count(seats, "seat"))),
      waiting.slice(0, IDLE_SHOWN).map((study) => row(study, "waiting")),
    ),
    waiting.length > IDLE_SHOWN && h("p.note", `and ${count(waiting.length - IDLE_SHOWN)} more are waiting`),
  );
}

function slotRow({ slot, job, study, number, seconds, reason }, open) {
  if (!study) return h("li.idle", h("span.muted", `slot ${slot}`), h("span.muted", "idle"));
  return h(
    "li",
    h("span.muted", slot ? `slot ${slot}` : job === undefined ? "client" : `job ${job ?? "–"}`),
    h("a", { href: `#/studies/${encodeURIComponent(study)}`, "data-key": `${study} ${number}` }, clipped(study)),
    number > CHECKS_FROM ? h("span", "check") : evaluationLink(number, () => open(number, study)),
    seconds != null && h("span.muted", duration(seconds)),
    reason !== undefined && h("span.muted", { title: reason }, "waiting"),
  );
}
