// The best design.

import { card, empty, fill, h } from "../dom.js";
import { count, estimate, titled, unitOf } from "../format.js";
import { boundReached, constraintRows, pairs, variableRows } from "./design.js";
import { evaluationLink, outputValue } from "./evaluation.js";

export function bestCard(open) {
  const { node, heading, tools, body, note } = card("best", "Best design");

  function update({ summary, best: { outline, evaluation } }) {
    const { objectives } = outline;
    node.hidden = !objectives.length && !(outline.uncertain && evaluation);
    if (node.hidden) return;
    heading.textContent = titleOf(evaluation, objectives);
    fill(tools, evaluation && evaluationLink(evaluation.number, open, "Evaluation "));
    if (!evaluation) {
      fill(note);
      return fill(body, empty("No design yet"));
    }
    const listed = (items) =>
      pairs(items.map(([name, item]) => [titled(name, unitOf(outline, name)), outputValue(item)]));
    fill(
      body,
      evaluation.kind === "stale" &&
        h("p.notice", "The simulator has changed since this run. Do not rely on these figures."),
      summary.best?.number === evaluation.number && means(summary.best, outline, evaluation),
      objectives.length > 1 &&
        !(summary.best?.repeats > 1) &&
        listed(objectives.map(({ name }, i) => [name, evaluation.objectives[i]])),
      variableRows(outline, evaluation),
      evaluation.margins.length > 0 && [h("h3", outline.uncertain ? "Constraints in the nominal run" : "Constraints"), constraintRows(outline, evaluation)],
      evaluation.outputs.length > 0 && [h("h3", "Other outputs"), listed(evaluation.outputs)],
    );
    const bounded = outline.variables.filter((variable, i) => boundReached(variable, evaluation.values[i])).length;
    const variables = count(outline.variables.length, "variable");
    fill(
      note,
      (bounded > 0 || outline.variables.length > 7) &&
        `Of ${variables}, ${bounded || "none"} ${bounded > 1 ? "are" : "is"} at a bound.`,
    );
  }

  return { node, needs: ["summary", "best"], update };
}

/** In a noisy study: the objectives, each with its standard error. */
function means({ repeats }, outline, { objectives, errors }) {
  if (!(repeats > 1)) return null;
  const row = ({ name }, i) => [titled(name, unitOf(outline, name)), estimate(objectives[i], errors[i]).join(" ± ")];
  const title = `Mean of ${count(repeats, "run")} ± standard error`;
  return [h("h3", title), pairs(outline.objectives.map(row)), h("h3", "Variables")];
}

function titleOf(evaluation, objectives) {
  if (evaluation?.kind === "stale") return "Stale best design";
  if (!objectives.length) return "The nominal run";
  if (evaluation && evaluation.kind !== "feasible") return "Least violating design";
  return objectives.length > 1 ? `Best in ${objectives[0].name}` : "Best design";
}
