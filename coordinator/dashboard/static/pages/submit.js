// Submitting a study file with the files that it names, or revising a stored study.

import { call } from "../api.js";
import { button, filePicker, fill, h, question } from "../dom.js";
import { fileList, findStudies } from "./attachments.js";
import { editor } from "./editor.js";
import { problemLists } from "./problems.js";
import { readings } from "./readings.js";
import { forms, unsent } from "./unsent.js";

const EXAMPLE = "name: first-try\nevaluator: {problem: welded-beam}\nbudget: {evaluations: 100}\n";

/** With a `name`, it starts from that study as it is stored. An edit that was left unsent is taken up again. */
export function submitPage({ name = "" }) {
  if (unsent().includes(name)) forms.get(name).resume();
  else forms.set(name, newForm(name));
  return forms.get(name).node;
}

function newForm(revised) {
  const text = editor({ id: "study-text", placeholder: EXAMPLE, required: true, "aria-describedby": "study-errors" });
  const [files, problems, kept] = [fileList(revised), problemLists(text), h("div")];
  const [revise, harmless] = [Boolean(revised), false].map((checked) => h("input", { type: "checkbox", checked }));
  const send = h("button.primary", "Submit");
  const storedPath = `dashboard/editor/studies/${encodeURIComponent(revised)}`;
  const readStored = () => call("GET", storedPath);
  const notOwn = "The server has no study file that fits this study, so it is shown as JSON. You can open your own.";
  const origin = h("p.note", { hidden: true }, notOwn);
  let stored = { text: "" };
  let loaded = ""; // the text as it came from the server, a file or the example

  function load(content) {
    text.set(content);
    loaded = text.field.value;
    problems.show();
  }

  function take(found) {
    stored = found;
    origin.hidden = found.is_own;
    files.setStored(found.files);
  }

  /** Whether the text may be replaced. */
  async function mayLose(what) {
    if ([loaded, ""].includes(text.field.value)) return true;
    return question("Replace your edit?", h("p", `You have edited the text, and ${what} would take its place.`), [
      ["Keep my edit", false],
      ["Replace it", true, "danger"],
    ]);
  }

  async function open(picked) {
    const studies = await findStudies(picked);
    const inFolder = Boolean(picked[0].webkitRelativePath);
    if (
      !studies.length &&
      !inFolder &&
      picked.length === 1 &&
      picked[0].size < 2 ** 21 &&
      /\.(ya?ml|json)$/i.test(picked[0].name)
    ) {
      studies.push({ file: picked[0], text: await picked[0].text() });
    }
    const choices = studies.map((each) => [each.file.name, each]);
    const study =
      studies.length > 1
        ? await question("Which study?", h("p", "There are several study files."), choices)
        : studies[0];
    if (studies.length && !study) return;
    if (study && revised) {
      const { name = revised } = await call("POST", "dashboard/editor/draft", study.text).catch(() => ({}));
      if (name !== revised) return problems.show({ message: `${study.file.name} was not opened. ${isAnother(name)}` });
    }
    const taken = study && (await mayLose(study.file.name));
    if (taken) load(study.text);
    // Names are relative to the study file: so the folder's own name is dropped if the study is in it.
    const named = picked
      .filter((file) => file !== study?.file)
      .map((file) => [file.webkitRelativePath.replace(study ? /^[^/]*\// : "", "") || file.name, file]);
    if (taken && inFolder) files.replace(named);
    else files.add(named);
  }

  function isAnother(name) {
    return `It is the study "${name}", and this page revises "${revised}". Use Submit a study for another one.`;
  }

  async function submit() {
    // Where the stored files are not listed, a folder takes the place of them all.
    const keep = Boolean(revised) || (revise.checked && !files.hasFolder());
    const written = text.field.value;
    const draft = await call("POST", `dashboard/editor/draft?keep_files=${keep}`, written);
    if (revised && draft.name !== revised) throw new Error(`${isAnother(draft.name)} To rename this one, use Rename….`);
    if (!(await mayLeaveOut(files.unneeded(draft))) || !(await mayDelete(files.lost(draft)))) return;
    if (draft.module && !draft.runs_here && !files.hasModule(draft.module) && !(await isInstalled(draft.module)))
      return;
    // The study stays text: parsing it here would round a large seed and reorder names that look like numbers.
    const more = JSON.stringify({ text: written, attachments: await files.attachments(draft) });
    const body = `${more.slice(0, -1)}, ${draft.study.slice(1)}`;
    const query = new URLSearchParams({
      revise: revise.checked,
      harmless: harmless.checked,
      keep_files: keep,
    });
    if (stored.base) query.set("base", stored.base);
    try {
      await call("POST", `api/v1/studies?${query}`, body);
    } catch (error) {
      if (error.problems?.[0]?.field !== "base") throw error;
      return settle(error.problems.slice(1));
    }
    forms.delete(revised);
    if (node.isConnected) location.hash = `#/studies/${encodeURIComponent(draft.name)}`;
  }

  /** Somebody else has changed the study since this form read it. */
  async function settle(differences) {
    const now = await readStored();
    const content = [
      h(
        "p",
        "It was revised or extended after you opened this page. Against the study as it is now, your text has ",
        differences.length ? "these changes:" : "no change, but your comments and files may replace newer ones.",
      ),
      h(
        "ul.differences",
        differences.map(({ field, message }) =>
          h(
            "li",
            h("code", field),
            ` ${message.replace(/^was (.*), is now /, "is $1, and would become ").replace(/^was /, "would be ")}`,
          ),
        ),
      ),
    ];
    const answers = [
      ["Go on editing", null],
      ["Drop my text", "drop"],
      differences.some(({ field }) => field.startsWith("budget.")) && ["Submit, but keep its budget", "budget"],
      ["Submit these changes", "submit", "danger"],
    ];
    const answer = await question(`${revised} has changed`, content, answers.filter(Boolean));
    if (answer === "budget")
      text.set((await call("POST", `${storedPath}/budget`, JSON.stringify({ text: text.field.value }))).text);
    if (answer) take(now);
    if (answer === "drop") load(now.text);
    else if (answer) await submit();
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (send.ariaDisabled) return;
    send.ariaDisabled = "true";
    problems.show();
    await submit().catch(problems.show);
    send.ariaDisabled = null;
  }

  async function discard() {
    const choices = [
      ["Keep it", false],
      ["Discard it", true, "danger"],
    ];
    if (!(await question("Discard your edit?", h("p", "It has not been submitted."), choices))) return;
    forms.delete(revised);
    dispatchEvent(new Event("hashchange"));
  }

  if (revised) {
    text.field.readOnly = true;
    readStored().then((found) => {
      take(found);
      load(found.text);
      text.field.readOnly = false;
    }, problems.show);
  }

  const example = async () => (await mayLose("the example")) && load(EXAMPLE);
  const node = h(
    "form.submit",
    { onsubmit },
    h("div.title", h("h1", revised ? `Revise ${revised}` : "Submit a study")),
    kept,
    h(
      "div.card",
      h(
        "header",
        h("label", { for: text.field.id }, "Study file, in YAML or JSON"),
        h(
          "div.tools",
          !revised && button("Try an example", example, { class: "quiet" }),
          filePicker("Open…", open, { multiple: true }),
          filePicker("Open its folder…", open, { webkitdirectory: true }),
        ),
      ),
      text.node,
      origin,
      problems.ofText,
      readings(text, revised),
      h(
        "header",
        h("h2", "Files that it names"),
        h("div.tools", filePicker("Add files…", files.addByName, { multiple: true })),
      ),
      h(
        "p.note",
        "Scripts, templates and CSV files. Only those that the study needs are sent.",
        revised && " The stored ones are kept while it needs them. To replace one, add a file of the same name.",
      ),
      files.node,
      problems.ofFiles,
      h("header", h("h2", revised ? "The earlier runs" : "If a study of this name exists")),
      revised
        ? h("p.note", "They are all kept. If the simulator has changed, their results become stale.")
        : h("label.check", revise, h("span", h("strong", "Revise the study"), ": accept the changes, and keep every run")),
      h("label.check", harmless, h("span", h("strong", "Declare it harmless"), ": the simulator's change cannot alter a result")),
      h("div.actions", send),
    ),
  );
  return {
    node,
    isEdited: () => ![stored.text, EXAMPLE, ""].includes(text.field.value) || files.isEdited(),
    resume: () =>
      fill(
        kept,
        h(
          "p.notice",
          "This is the edit that you have not submitted yet. ",
          button("Discard it…", discard, { class: "link" }),
        ),
      ),
  };
}

function mayLeaveOut(names) {
  const advice = `The study does not name ${names.join(", ")}. To send a file, list it under files or templates.`;
  return (
    !names.length ||
    question("Leave out what you added?", h("p", advice), [
      ["Go on editing", false],
      ["Submit without", true, "primary"],
    ])
  );
}

function mayDelete(names) {
  const listed = names.slice(0, 10).join(", ") + (names.length > 10 ? ` and ${names.length - 10} more` : "");
  const advice = `The server will delete ${listed}. If the simulator still imports or reads one of these, every run will fail. Download first what you want to keep.`;
  return (
    !names.length ||
    question("Delete stored files?", h("p", advice), [
      ["Go on editing", false],
      ["Delete and submit", true, "danger"],
    ])
  );
}

function isInstalled(module) {
  const advice = `The study calls the module ${module}, which is not among its files. Unless the workers have it installed, every run will fail.`;
  return question(`Where is ${module}.py?`, h("p", advice), [
    ["Let me add it", false],
    ["The workers have it", true, "primary"],
  ]);
}
