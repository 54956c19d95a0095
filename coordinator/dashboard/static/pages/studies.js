// The list of studies.

import { call } from "../api.js";
import { clipped, empty, fill, h, pager, pill, prose } from "../dom.js";
import { sentence } from "../explore/asking.js";
import { amount, count, duration, estimate } from "../format.js";
import { poll } from "../poll.js";
import { controls } from "../study/controls.js";
import { budgetBar, isWarning, spentCount } from "../study/heading.js";
import { unsent } from "./unsent.js";

export function studiesPage({ signal, viewer }) {
  const list = h("div.card.studies");
  let page = 0;

  const refresh = poll(signal, async () => {
    const found = await call("GET", `dashboard/studies?page=${page}`);
    const turn = (to) => {
      page = to;
      refresh();
    };
    const rows = found.studies.map((each) => row(each, viewer.mayChange(each.owner) && controls(each, refresh)));
    fill(list, found.total ? [h("ul", rows), pager(found, turn)] : nothingYet());
  });

  const submit = viewer.mayWrite && h("a.button.primary", { href: "#/submit" }, "Submit a study");
  return h("div", h("div.title", h("h1", "Studies"), h("div.actions", submit)), unsent().map(reminder), list);
}

function reminder(name) {
  const link = h("a", { href: `#/submit/${encodeURIComponent(name)}` }, name ? `a revision of ${name}` : "a new study");
  return h("p.notice", "You have not submitted ", link, " yet.");
}

function nothingYet() {
  return empty("No study yet", "Choose “Submit a study”, which has an example to try.");
}

function row(summary, actions) {
  const { name, state, counts, budget, error, notices, owner, description } = summary;
  const remark = error?.split("\n")[0] ?? notices.findLast(isWarning) ?? notices.at(-1);
  return h(
    "li",
    h(
      "div",
      h("a.name", { href: `#/studies/${encodeURIComponent(name)}`, "data-key": name }, clipped(name)),
      h("div.muted", pill(state), ` ${summary.algorithm}`, owner && ` · ${owner}`),
    ),
    h(
      "div",
      budgetBar(summary),
      h(
        "div.muted",
        `${count(spentCount(summary))} of ${count(budget.evaluations)}`,
        counts.failed > 0 && [" · ", h("span.bad", `${count(counts.failed)} failed`)],
        summary.seconds_left > 0 && ` · ${duration(summary.seconds_left)} left`,
        state === "finished" && ` · ${summary.stop_reason}`,
      ),
    ),
    best(summary),
    h("div.actions", actions),
    description && h("p.remark.description", { title: description }, description),
    remark && h("p.remark", { class: error ? "bad" : isWarning(remark) ? "warn" : "muted" }, prose(error ? remark : sentence(remark))),
  );
}

function best(summary) {
  const { best, front, objectives, outlook } = summary;
  if (!objectives.length) return h("div.muted", "sampling only");
  if (!best) return h("div.muted", "no result yet");
  if (best.stale) return h("div", pill("stale"), h("div.warn", "the best is from before the simulator changed"));
  if (!best.feasible) return h("div.warn", summary.state === "running" ? "none feasible yet" : "none feasible");
  const [figure, error] = estimate(best.outputs[0], best.errors?.[objectives[0].name]);
  return h(
    "div",
    h(
      "div.figure",
      front
        ? `${count(front)} on the front`
        : [h("span.muted", clipped(objectives[0].name)), amount(figure, objectives[0].unit)],
    ),
    !front && best.repeats > 1 && h("div.muted", `± ${error ?? 0}, mean of ${count(best.repeats, "run")}`),
    outlook && h("div.muted", outlook.settled ? "more runs are unlikely to help" : "more runs may help"),
  );
}
