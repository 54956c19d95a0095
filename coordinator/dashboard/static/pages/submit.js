// Submitting a study file, with the files that it names.

import { call, studyPath } from "../api.js";
import { button, fill, h, prose } from "../dom.js";
import { count } from "../format.js";
import { attachments, findStudy } from "./attachments.js";
import { editor } from "./editor.js";

const EXAMPLE = "name: first-try\nevaluator: {problem: welded-beam}\nbudget: {evaluations: 100}\n";
const ABOUT_FILES = /^(attachments|evaluator\.(files|templates|links)|(warm_)?start\.csv)/;
const FILES_SHOWN = 12;

/** With a `name`, it starts from that study as it is stored. */
export function submitPage({ name: revised }) {
  const text = editor({ id: "study-text", placeholder: EXAMPLE, required: true, "aria-describedby": "study-errors" });
  const textErrors = h("ul.error", { id: "study-errors", role: "alert" });
  const fileErrors = h("ul.error", { id: "file-errors", role: "alert" });
  const [chosen, send] = [h("div.chosen"), h("button.primary", "Submit")];
  const files = new Map();
  const [revise, harmless] = [Boolean(revised), false].map((checked) => h("input", { type: "checkbox", checked }));
  if (revised) {
    call("GET", `${studyPath(revised)}/definition`).then(
      (stored) => text.field.value || setText(stored.text),
      (error) => showProblems([{ field: "", message: error.message }]),
    );
  }

  function setText(content) {
    text.field.value = content;
    showProblems([]);
  }

  function listFiles() {
    const names = [...files.keys()];
    const forget = () => {
      files.clear();
      listFiles();
    };
    fill(
      chosen,
      names.slice(0, FILES_SHOWN).map((name) => h("code", name)),
      names.length > FILES_SHOWN && h("span.muted", `and ${count(names.length - FILES_SHOWN)} more`),
      names.length > 0 && button("Remove all", forget, { class: "quiet" }),
    );
  }

  function picker(label, attributes, mayBeStudy) {
    async function onchange({ target }) {
      const picked = [...target.files];
      const study = mayBeStudy && (await findStudy(picked));
      if (study) setText(study.text);
      for (const file of picked.filter((each) => each !== study?.file)) {
        // Names are relative to the study file: so the folder's own name is dropped if the study is in it.
        files.set(file.webkitRelativePath.replace(study ? /^[^/]*\// : "", "") || file.name, file);
      }
      target.value = "";
      listFiles();
    }
    return h("label.button", label, h("input.unseen", { type: "file", multiple: true, onchange, ...attributes }));
  }

  function showProblems(problems) {
    const placed = problems.map(({ field, message }) => {
      const line = Number(/^line (\d+)/.exec(message)?.[1]) || text.lineOf(field);
      const link = line && button(`Line ${line}`, () => text.goTo(line), { class: "link" });
      const cause = prose(message.replace(/^line \d+(, |: )/, "").replace(/add --revise/i, "Tick Revise"));
      return { field, line, node: h("li", link, " ", field && [h("code", field), ": "], cause) };
    });
    text.mark(placed.map(({ line }) => line));
    fill(
      textErrors,
      placed.filter(({ field }) => !ABOUT_FILES.test(field)).map(({ node }) => node),
    );
    fill(
      fileErrors,
      placed.filter(({ field }) => ABOUT_FILES.test(field)).map(({ node }) => node),
    );
  }

  async function onsubmit(event) {
    event.preventDefault();
    send.disabled = true;
    try {
      const draft = await call("POST", "dashboard/draft", text.field.value);
      // The study stays text: parsing it here would round a large seed and reorder names that look like numbers.
      const body = `{"attachments": ${JSON.stringify(await attachments(files, draft))}, ${draft.study.slice(1)}`;
      const { name } = await call("POST", `api/v1/studies?revise=${revise.checked}&harmless=${harmless.checked}`, body);
      location.hash = `#/studies/${encodeURIComponent(name)}`;
    } catch (error) {
      showProblems(error.message.split("\n").map((line) => problemOf(line, error.problems)));
    }
    send.disabled = false;
  }

  const example = button("Try an example", () => setText(EXAMPLE), { class: "quiet" });
  return h(
    "form.submit",
    { onsubmit },
    h("div.title", h("h1", revised ? `Revise ${revised}` : "Submit a study")),
    h(
      "div.card",
      h(
        "header",
        h("label", { for: text.field.id }, "Study file, in YAML or JSON"),
        h("div.tools", example, picker("Open…", {}, true), picker("Open its folder…", { webkitdirectory: true }, true)),
      ),
      text.node,
      textErrors,
      h("header", h("h2", "Files that it names"), h("div.tools", picker("Add files…", {}, false))),
      h(
        "p.note",
        "Scripts, templates and CSV files. Only those that the study needs are sent.",
        revised && " Add them again for a revision.",
      ),
      chosen,
      fileErrors,
      h("header", h("h2", "If a study of this name exists")),
      h("label.check", revise, h("span", h("strong", "Revise"), ": accept the changes, and keep every run")),
      h("label.check", harmless, h("span", h("strong", "Harmless"), ": the simulator's change cannot alter a result")),
      h("div.actions", send),
    ),
  );
}

/** An error's message has a line for each problem, and those that have a field begin with it. */
function problemOf(line, problems = []) {
  const [, field = "", message] = /^(?:(evaluator\.\w+): )?(.*)/.exec(line);
  return problems.find((problem) => line === `${problem.field}: ${problem.message}`) ?? { field, message };
}
