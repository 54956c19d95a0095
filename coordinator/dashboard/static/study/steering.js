// Adding or verifying a design; stopping, repeating or excluding runs; and renaming, handing over or deleting a study.
// They use the public API.

import { call, studyPath } from "../api.js";
import { ask, dialog, h, prose } from "../dom.js";
import { count, titled, value } from "../format.js";
import { designOf } from "./design.js";

const DRAWS = 100;

/** `changed` is called after each change. `rerun` and `exclude` give promises, for the caller to show a refusal. */
export function steering(name, changed) {
  const path = studyPath(name, "api/v1");
  const send = (action, body) => call("POST", `${path}/${action}`, JSON.stringify(body));
  const post = (action, body) => send(action, body).then(changed);

  function add(outline, values) {
    const fields = outline.variables.map((variable, i) => variable.free && field(variable, values?.[i], i));
    const design = () =>
      designOf(
        outline,
        fields.map((each) => (each ? each.read() : undefined)),
      );
    const advice = h("p.note", "It is run next. The budget grows if it must.");
    const content = [
      h(
        "div.fields.tall",
        fields.map((each) => each.node),
      ),
      advice,
    ];
    ask("Add a design", "Run it", content, () => post("add", { designs: [Object.fromEntries(design())] }));
  }

  function rerunFailed() {
    const advice = "This costs no budget. Each new result replaces the failure.";
    ask("Run the failed designs again?", "Run them again", h("p", advice), () => post("rerun", { failed: true }));
  }

  async function rerunStale() {
    try {
      const { simulations } = await send("rerun", { stale: true, count: true });
      const advice = `This takes ${count(simulations, "simulation")}, and costs no budget.`;
      ask("Run the stale designs again?", "Run them again", h("p", advice), () => post("rerun", { stale: true }));
    } catch ({ message }) {
      dialog("Nothing was changed", h("p", prose(message)));
    }
  }

  function declareHarmless() {
    const advice = "Do this only if the simulator's last change cannot alter a result. The results from before it then count again.";
    ask("Declare the change harmless?", "It is harmless", h("p", advice), async () => {
      const { text, base } = await call("GET", `dashboard/editor/studies/${encodeURIComponent(name)}`);
      const { study } = await call("POST", "dashboard/editor/draft", text);
      await call("POST", `api/v1/studies?${new URLSearchParams({ harmless: true, base })}`, study).then(changed);
    });
  }

  function retract() {
    const advice = "The results from before the last change that was declared harmless become stale, and the best of them is run again.";
    ask("Was the change not harmless?", "Retract it", h("p", advice), () => post("retract"));
  }

  /** Of the design that has this nominal run, or else of the best. */
  async function verify(number) {
    const { asked, draws: proving } = await call("GET", `${studyPath(name)}/proof`).catch(() => ({}));
    const input = h("input", { id: "draws", type: "number", min: 1, required: true, value: proving || DRAWS });
    const content = [
      h("p", "This runs the design at random inputs, and counts the draws that break a limit. It costs no budget."),
      h("label", { for: input.id }, "Draws"),
      input,
      h(
        "p.note",
        proving && `To prove ${value(100 * asked)}% takes at least ${count(proving, "draw")}, if none breaks a limit. `,
        "With cases, each draw is run in every case. Choose the number now: to verify again until it holds proves nothing.",
      ),
    ];
    const title = number == null ? "Verify the best design" : `Verify the design of evaluation ${number}`;
    ask(title, "Run them", content, () => post("verify", { runs: Number(input.value), at: number }));
  }

  function handOver() {
    const input = h("input", { id: "new-owner", required: true, autocapitalize: "off" });
    const advice = h("p.note", "Only that user, and the server's own token, can then change the study.");
    const content = [h("label", { for: input.id }, "New owner"), input, advice];
    ask(`Hand over ${name}`, "Hand it over", content, () => post("transfer", { owner: input.value.trim() }));
  }

  function stop(number) {
    const advice = h("p", "Its simulator is ended, and it counts as failed. The study goes on.");
    ask(`Stop evaluation ${number}?`, "Stop it", advice, () => post("stop", { numbers: [number] }), "danger");
  }

  function rename() {
    const input = h("input", { id: "new-name", value: name, required: true });
    const advice = h("p.note", prose("Change `name` in the study file too."));
    ask(`Rename ${name}`, "Rename", [h("label", { for: input.id }, "New name"), input, advice], async () => {
      const summary = await send("rename", { name: input.value.trim() });
      location.replace(`#/studies/${encodeURIComponent(summary.name)}`);
    });
    input.select();
  }

  function remove() {
    const advice = h("p", "This stops the study, and deletes all its results for good. The runs' folders stay.");
    const act = () => call("DELETE", path).then(() => location.replace("#/"));
    ask(`Delete ${name}?`, "Delete the study", advice, act, "danger");
  }

  return {
    ...{ add, verify, rerunFailed, rerunStale, declareHarmless, retract, stop, rename, handOver, remove },
    rerun: (number) => post("rerun", { numbers: [number] }),
    exclude: (number, undo) => post("exclude", { numbers: [number], undo }),
  };
}

function field({ name, unit, min, max, step, choices }, given, place) {
  const id = `variable-${place}`;
  const options = choices?.map((choice) => h("option", { selected: choice === given }, value(choice, 15)));
  const input = choices
    ? h("select", { id }, options)
    : h("input", { id, type: "number", step: "any", min, max, required: true, value: given });
  const range = !choices && h("span.muted", ` ${value(min)} to ${value(max)}`, step && `, in steps of ${value(step)}`);
  return {
    node: h("div", h("label", { for: id }, titled(name, unit), range), input),
    read: () => (choices ? choices[input.selectedIndex] : Number(input.value)),
  };
}
