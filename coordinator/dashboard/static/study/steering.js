// Adding a design, stopping, repeating or excluding a run, and renaming or deleting a study. They use the public API.

import { call, studyPath } from "../api.js";
import { button, dialog, fill, h, prose } from "../dom.js";
import { titled, value } from "../format.js";
import { designOf } from "./design.js";

/** `changed` is called after each change. `rerun` and `exclude` give promises, for the caller to show a refusal. */
export function steering(name, changed) {
  const path = studyPath(name, "api/v1");
  const post = (action, body) => call("POST", `${path}/${action}`, JSON.stringify(body)).then(changed);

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

  function stop(number) {
    const advice = h("p", "Its simulator is ended, and it counts as failed. The study goes on.");
    ask(`Stop evaluation ${number}?`, "Stop it", advice, () => post("stop", { numbers: [number] }), "danger");
  }

  function rename() {
    const input = h("input", { id: "new-name", value: name, required: true });
    const advice = h("p.note", prose("Change `name` in the study file too."));
    ask(`Rename ${name}`, "Rename", [h("label", { for: input.id }, "New name"), input, advice], async () => {
      const summary = await call("POST", `${path}/rename`, JSON.stringify({ name: input.value.trim() }));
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
    ...{ add, rerunFailed, stop, rename, remove },
    rerun: (number) => post("rerun", { numbers: [number] }),
    exclude: (number, undo) => post("exclude", { numbers: [number], undo }),
  };
}

/** A form in a dialog. It stays open, with the cause, if `act` is refused. */
function ask(title, verb, content, act, style = "primary") {
  const [error, send] = [h("p.error", { role: "alert" }), h("button", { class: style }, verb)];
  async function onsubmit(event) {
    event.preventDefault();
    send.disabled = true;
    try {
      await act();
      shown.close();
    } catch ({ message }) {
      fill(error, prose(message));
    }
    send.disabled = false;
  }
  const back = button("Back", () => shown.close());
  const shown = dialog(title, h("form", { onsubmit }, content, error, h("div.actions", back, send)));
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
