// The three things to know first: whether the study is improving, what is best, and why runs failed.

import { clipped, fill, h, pill } from "../dom.js";
import { asked, chance, chanceInterval, count, estimate, percent, unitOf, value } from "../format.js";
import { evaluationLink } from "./evaluation.js";
import { traitFact } from "./failures.js";
import { resultCount } from "./heading.js";
import { verdictPill } from "./probabilities.js";

const SURE = 2; // standard errors

export function answers(open) {
  return [
    tile("leader", "Best so far", ["summary", "best"], (known) => leader(known, open)),
    tile("yield", "Yield", ["summary", "best"], yielded, true),
    tile("trend", "Trend", ["summary", "progress"], trend),
    tile("trouble", "Failures", ["summary", "failures"], trouble),
  ];
}

/** `answer` gives a tone (good, warn, bad or plain), a headline and a sentence; or null if it has nothing to say. */
function tile(id, title, needs, answer, hidden = false) {
  const body = h("div", h("p.headline.muted", "…"));
  const node = h("section.card", { id, hidden }, h("h2", title), body);
  function update(known) {
    const [tone, headline, ...sentence] = answer(known) ?? [];
    node.hidden = !tone;
    fill(body, h("p.headline", { class: tone }, headline), h("p.muted", sentence));
  }
  return { node, needs, update };
}

function trend({ summary, progress }) {
  const { measure, window, since, gain, share, only_first: onlyFirst, only_reruns: onlyReruns } = progress.trend;
  const ended = !["running", "paused"].includes(summary.state);
  const { stale, unscored, excluded, outside } = progress.kinds;
  if (!summary.objectives.length)
    return summary.uncertain ? null : ["plain", "Sampling", "This study has no objective."];
  const { coarse, partial, drawn } = progress.kinds;
  const awaited = coarse ? "at the finest fidelity" : partial ? "in every case" : drawn && "at its nominal inputs";
  if (since == null && awaited)
    return ["plain", "No result yet", `${ended ? "No design was run" : "Waiting for a design to be run"} ${awaited}.`];
  if (since == null && stale + unscored + excluded + outside > 0)
    return [
      "warn",
      "No current result",
      "The earlier results are stale, excluded, or do not fit the study as it is now.",
    ];
  if (since == null && progress.kinds.failed)
    return ["bad", "Nothing has worked", "Every evaluation so far has failed."];
  if (since == null)
    return ["plain", "No result yet", ended ? "The study ended without one." : "Waiting for a first result."];
  const recent = `the last ${count(window, "evaluation")}`;
  const amount = share == null || share > 10 ? value(gain, 3) : percent(share);
  if (measure === "violation") {
    const closing =
      gain > 0
        ? `The violation fell by ${amount} in ${recent}.`
        : since > 0 && `The last ${count(since, "evaluation")} came no nearer.`;
    const headline = stale ? "Nothing current is feasible" : ended ? "Nothing was feasible" : "Nothing feasible yet";
    return ["warn", headline, closing, stale > 0 && ` The ${count(stale, "stale design")} cannot count.`];
  }
  const grew = measure === "hypervolume" ? "The hypervolume grew" : "Better";
  // Under noise or uncertainty, designs are judged again and again, so an early gain may not have held.
  const judged = (summary.uncertain || summary.best?.repeats) && measure === "objective";
  const lucky = judged && gain > 0 && gain <= SURE * (summary.best?.errors?.[summary.objectives[0].name] ?? 0);
  const gained = gain > 0 && !lucky;
  const facts = [gained && `${grew} by ${amount} in ${recent}. `, lucky && `Any gain in ${recent} is within the noise. `];
  if (judged && summary.best) facts.push(`The best design is that of evaluation ${summary.best.number}.`);
  else if (onlyReruns) facts.push("No new design has improved on the earlier ones that were run again.");
  else if (onlyFirst) facts.push(`No design has improved on the first ${stale ? "current" : "feasible"} result.`);
  else if (since) facts.push(`The last gain of any size was ${count(since, "evaluation")} ${ended ? "before the end" : "ago"}.`);
  else facts.push("The latest result was a gain.");
  if (summary.outlook?.settled) return ["plain", "More runs are unlikely to help", ...facts];
  if (summary.outlook?.quiet > 0 && !gained)
    facts.push(` The last ${count(summary.outlook.quiet, "design")} gained little, but that is too few to tell.`);
  if (summary.outlook) return [gained ? "good" : "plain", "More runs may help", ...facts];
  return ["plain", gained ? "A recent gain" : "No recent gain", ...facts];
}

function leader({ summary, best: { outline, evaluation } }, open) {
  if (!outline.objectives.length && outline.uncertain && evaluation) return null;
  if (!outline.objectives.length)
    return ["plain", "No objective", "Revise the study to give it one, and go on from here."];
  if (!evaluation) return ["plain", "None yet", "No design has a result that counts."];
  const link = evaluationLink(evaluation.number, open, "Evaluation ");
  const having = (status) =>
    outline.constraints.filter((_, i) => evaluation.margins[i].status === status).map((c) => c.name);
  const names = outline.objectives.map(({ name }) => name);
  const unit = unitOf(outline, names[0]);
  const { errors, repeats, in_doubt: doubts = [] } = summary.best?.number === evaluation.number ? summary.best : {};
  const shown = estimate(evaluation.objectives[0], errors?.[names[0]]).join(" ± ");
  const figure = [h("span.muted", clipped(names[0])), shown, unit && h("span.muted", unit)];
  const doubt = doubts.length > 0 && ` The noise leaves its limit on ${listed(doubts)} open.`;
  if (evaluation.kind === "stale")
    return [
      "warn",
      [figure, pill("stale")],
      link,
      " is from before the simulator changed. No current result confirms it yet.",
    ];
  if (evaluation.kind === "outside") return ["warn", "None feasible", link, " comes nearest. It is out of bounds."];
  if (evaluation.kind !== "feasible")
    return ["warn", "None feasible", link, " comes nearest.", shortfall(having("violated"), evaluation.chances), doubt];
  if (names.length > 1) {
    const volume = summary.hypervolume != null && ` Hypervolume ${value(summary.hypervolume)}.`;
    const even = [evaluationLink(summary.compromise, open, "Evaluation "), " is an even compromise."];
    const sentence = [`They trade off ${listed(names)}. `, summary.front > 1 && even, volume];
    return ["plain", `${count(summary.front, "design")} on the front`, sentence];
  }
  if (evaluation.chances)
    return ["plain", figure, link, ` is feasible. This is its ${evaluation.chances.measures[0]} under the scatter.`];
  const active = having("active");
  const limits = active.length ? `, and is at the limit of ${listed(active)}.` : ", with room to spare.";
  return [
    "plain",
    figure,
    link,
    outline.constraints.length
      ? ` meets every constraint${limits}`
      : ` has the ${outline.objectives[0].way === "minimize" ? "lowest" : "highest"} value.`,
    repeats > 1 && ` This is the mean of ${count(repeats, "run")}.`,
    doubt,
  ];
}

function shortfall(violated, chances) {
  const rows = [...(chances?.limits ?? []), { ...chances?.yield, name: "the yield" }];
  const having = (verdict) => rows.filter((row) => row.verdict === verdict).map((row) => row.name);
  const [missed, open] = [having("not met"), having("not shown yet")];
  return [
    violated.length > 0 && ` It violates ${listed(violated)}.`,
    missed.length > 0 && ` It misses the required probability for ${listed(missed)}.`,
    open.length > 0 && ` The runs do not yet show the required probability for ${listed(open)}.`,
  ];
}

/** Each design of a front has its own yield, which stands beside the pick. */
function yielded({ summary, best: { evaluation } }) {
  const { yield: found, verification } = evaluation?.chances ?? {};
  if (!found || summary.front > 1) return null;
  return [
    "plain",
    [chance(found.value), verdictPill(found.verdict)],
    `The 95% interval is ${chanceInterval(found)}`,
    found.required == null ? ". " : `, and ${asked(found.required)} is required. `,
    verification && `Of ${count(verification.runs, "real draw")}, ${count(found.counted.broken)} broke a limit.`,
  ];
}

function trouble({ summary, failures: { total, stale, groups, causes } }) {
  const retried =
    summary.interrupted > 0 && ` ${count(summary.interrupted, "interrupted attempt")} had to be made again.`;
  if (!total) return ["plain", "None", summary.replaced ? "No failure stands." : "No evaluation has failed.", retried];
  const share = Math.min(1, total / (resultCount(summary) + summary.warm_start));
  const [{ cause, count: size, trait }] = groups;
  const named = [
    causes > 1 ? "The commonest cause is " : "The cause is ",
    h("strong", cause),
    causes > 1 && ` (${count(size)})`,
    trait && [", and those", traitFact(trait)],
  ];
  const why = h(
    "button.link",
    { "data-key": "why", onclick: () => document.getElementById("failures").focus() },
    "See why",
  );
  const headline = [`${count(total)} failed`, h("span.muted", percent(share))];
  const old = stale > 0 && ` ${stale < total ? count(stale) : "All"} ${stale === 1 && total > 1 ? "is" : "are"} stale.`;
  return [stale < total ? "bad" : "plain", headline, named, ".", old, retried, " ", why];
}

function listed(names) {
  const shown = names.length > 3 ? [...names.slice(0, 2), `${count(names.length - 2)} more`] : names;
  return new Intl.ListFormat("en-GB").format(shown);
}
