// Pause, resume, extend and cancel. They use the public API.

import { call, studyPath } from "../api.js";
import { button, dialog, h, prose, question } from "../dom.js";

const LIMITS = {
  evaluations: "Evaluations",
  seconds: "Seconds of running",
  stagnation: "Evaluations without a gain",
  target: "Target",
  tolerance: "Tolerance, as a share of the objective",
};
const DOUBLE_CLICK_MS = 700;
const resting = new Set(); // Pause turns into Resume under the pointer, so for a moment that takes no click

/** The buttons that a study's state allows. `changed` is called after each change. */
export function controls({ name, state }, changed) {
  const path = studyPath(name, "api/v1");
  const refused = (error) => dialog("Nothing was changed", h("p", prose(error.message)));
  const steer = (action) => call("POST", `${path}/${action}`).then(changed, refused);
  const control = (text, onclick) => button(text, onclick, { "data-key": `${text} ${name}` });
  const extend = () => call("GET", studyPath(name)).then((summary) => askForBudget(summary, path, changed), refused);
  const key = `steer ${name}`;
  function rest(on) {
    resting[on ? "add" : "delete"](name);
    const shown = document.querySelector(`[data-key="${CSS.escape(key)}"]`);
    if (shown) shown.ariaDisabled = on ? "true" : null;
  }
  function toggle(text, action) {
    const onclick = () => {
      if (resting.has(name)) return;
      rest(true);
      steer(action).then(() => setTimeout(rest, DOUBLE_CLICK_MS, false));
    };
    return button(text, onclick, { "data-key": key, "aria-disabled": resting.has(name) && "true" });
  }
  return [
    state === "running" && toggle("Pause", "pause"),
    ["paused", "failed"].includes(state) && toggle("Resume", "resume"),
    state !== "cancelled" && control("Extend…", extend),
    ["running", "paused"].includes(state) && control("Cancel…", () => confirmCancel(name, steer)),
  ];
}

async function confirmCancel(name, steer) {
  const advice = h("p", "This stops its simulators, and it cannot be resumed. Its results are kept.");
  const answers = [
    ["Keep it", false],
    ["Cancel the study", true, "danger"],
  ];
  if (await question(`Cancel ${name}?`, advice, answers)) steer("cancel");
}

function askForBudget({ name, budget, submitted }, path, changed) {
  const fields = Object.keys(LIMITS)
    .filter((key) => key in budget)
    .map((key) => {
      const error = h("p.error", { id: `${key}-error`, role: "alert" });
      const attributes = { id: `budget-${key}`, type: "number", step: "any", required: key === "evaluations" };
      return { key, error, input: h("input", { ...attributes, value: budget[key], "aria-describedby": error.id }) };
    });

  async function onsubmit(event) {
    event.preventDefault();
    const given = fields.map(({ key, input }) => [key, input.value === "" ? null : Number(input.value)]);
    try {
      await call("PATCH", path, JSON.stringify({ budget: Object.fromEntries(given) }));
      shown.close();
      changed();
    } catch ({ message, problems }) {
      for (const { key, error } of fields) {
        error.textContent = problems.find(({ field }) => field === `budget.${key}`)?.message ?? "";
      }
      if (fields.every(({ error }) => !error.textContent)) fields[0].error.textContent = message;
    }
  }

  const advice = "If its `evosift run` has ended, raise the budget in the study file and run that again instead.";
  const shown = dialog(
    `Extend ${name}`,
    h(
      "form",
      { onsubmit },
      fields.map(({ key, input, error }) => [h("label", { for: input.id }, LIMITS[key]), input, error]),
      h(
        "p.note",
        "These are totals. ",
        fields.length > 1 && "An empty field removes its limit. ",
        submitted ? "To lower the number of evaluations, revise the study." : prose(advice),
      ),
      h("div.actions", h("button.primary", "Extend")),
    ),
  );
  fields[0].input.select();
}
