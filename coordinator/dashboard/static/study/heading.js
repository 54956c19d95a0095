// A study's name, state and budget, and anything that is wrong with it.

import { button, fill, h, pill, prose } from "../dom.js";
import { sentence } from "../explore/asking.js";
import { count, duration, moment, value } from "../format.js";

export function resultCount({ counts }) {
  return counts.done + counts.failed;
}

/** How much of the budget is spent. A run at a coarse fidelity counts at its cost, and a rerun or a draw not at all. */
export function spentCount(summary) {
  return summary.cost == null ? summary.spent : Math.round(10 * summary.cost) / 10;
}

/** The other notices only tell how things stand. */
export function isWarning(notice) {
  return notice.startsWith("warning: ");
}

export function notice(text) {
  return h("p.notice", { class: !isWarning(text) && "info" }, prose(sentence(text)));
}

export function budgetBar(summary) {
  const total = summary.budget.evaluations;
  const [begun, spent] = [resultCount(summary) + summary.counts.running, spentCount(summary)];
  const paid = summary.cost ?? spent + summary.counts.running;
  const runs = Math.max(begun, paid && begun ? (total * begun) / paid : total);
  const part = (state) => h("span", { class: state, style: { width: `${(100 * summary.counts[state]) / runs}%` } });
  const meaning = { "aria-label": "Budget spent", "aria-valuemax": total, "aria-valuenow": spent };
  return h("div.budget", { role: "progressbar", ...meaning }, ["done", "failed", "running"].map(part));
}

/** With a `steer`, it offers what the study's state calls for. */
export function heading({ steer } = {}) {
  const [name, actions, purpose, budget, notices] = [h("div"), h("div.actions"), h("div"), h("div.spent"), h("div")];

  function update({ summary }) {
    const { state, stop_reason: reason, error } = summary;
    const about = [
      summary.owner && `owned by ${summary.owner}`,
      summary.queue && `queue ${summary.queue}`,
      ...Object.entries(summary.needs ?? {}).map(([resource, seats]) => `${count(seats, "seat")} of ${resource} a run`),
      steer && !summary.submitted && "run and revised from its own folder",
      summary.algorithm,
      count(summary.variables, "variable"),
      summary.constraints > 0 && count(summary.constraints, "constraint"),
      summary.revisions.length > 0 && count(summary.revisions.length, "revision"),
      (summary.priority ?? 1) !== 1 && `priority ${value(summary.priority)}`,
      `started ${moment(summary.created)}`,
    ];
    const label = reason && ![state, "error"].includes(reason) ? `${state}: ${reason}` : state;
    fill(
      name,
      h("div.named", h("h1", summary.name), pill(state, label)),
      h("p.muted", joined(about), handOver(summary)),
    );
    fill(purpose, summary.description && h("p.description", summary.description));
    fill(budget, budgetBar(summary), h("p", h("span", spent(summary)), h("span", pace(summary))));
    fill(
      notices,
      error && h("pre.notice.bad", { tabindex: 0 }, error),
      summary.notices.map(notice),
      steer && state !== "cancelled" && offers(summary),
      summary.outlook?.settled && h("p.muted.outlook", outlook(summary.outlook)),
    );
  }

  function handOver({ owner }) {
    return steer && owner && [" · ", button("Hand over…", steer.handOver, { class: "link" })];
  }

  function offers({ stale, submitted, uncertain, best }) {
    const shown = [
      stale > 0 && button("Run the stale designs again…", steer.rerunStale),
      stale > 0 && submitted && button("Declare it harmless…", steer.declareHarmless),
      uncertain && best && !best.stale && button("Verify…", () => steer.verify(null)),
    ].filter(Boolean);
    return shown.length > 0 && h("div.actions.offers", shown);
  }

  const node = h("div", h("div.title", name, actions), purpose, budget, notices);
  return { node, needs: ["summary"], update, actions };
}

function spent(summary) {
  const { counts, budget, warm_start: warm } = summary;
  const rest = [
    ` of ${count(budget.evaluations, "evaluation")}`,
    ...Object.entries(summary.fidelities ?? {}).map(
      ([name, { runs, cost, measured }]) =>
        `${count(runs)} ${name} at ${value(cost, 2)}${measured ? " (measured)" : ""}`,
    ),
    counts.running > 0 && `${count(counts.running)} running`,
    counts.queued > 0 && `${count(counts.queued)} queued`,
    summary.requested > 0 && `${count(summary.requested)} waiting to be run`,
    summary.replaced > 0 && `${count(summary.replaced)} more set aside`,
    summary.free > 0 && `${count(summary.free)} outside the budget`,
    warm > 0 && `${count(warm)} more from a warm start`,
  ];
  return [summary.cost != null && "A cost of ", h("strong", count(spentCount(summary))), joined(rest)];
}

function outlook({ tolerance, quiet }) {
  return `More runs are unlikely to gain over ${value(100 * tolerance, 3)}%: the last ${count(quiet, "design")} did not.`;
}

function pace({ seconds, seconds_left: left }) {
  return [
    seconds > 0 && `ran for ${duration(seconds)}`,
    left > 0 && [" · ", h("strong", `about ${duration(left)} left`)],
  ];
}

function joined(parts) {
  return parts.filter(Boolean).join(" · ");
}
