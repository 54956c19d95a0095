// Writing an output's reading by clicking its number in what the simulator wrote.

import { call, studyPath } from "../api.js";
import { ask, button, fill, filePicker, h } from "../dom.js";
import { value } from "../format.js";

const LOG = "simulator.log";
const NUMBER = /(?:(?<![eEdD])[-+−])?(?:\d+(?:[.,]\d+)*\.?|\.\d+)(?:[eEdD][-+]?\d+)?/g;
const MOST_BYTES = 8 * 2 ** 20;

/** `study` is the editor of the study file. `revised` is the name of the stored study, if there is one. */
export function readings(study, revised) {
  const name = h("input", { id: "output-file", value: LOG, autocapitalize: "off" });
  const placeholder = "Paste what the simulator wrote, or open its file.";
  const text = h("textarea.output", { id: "output-text", rows: 12, wrap: "off", spellcheck: "false", placeholder });
  const [error, done] = [h("p.error", { role: "alert" }), h("p.good", { role: "status" })];
  let busy = false;

  /** One action at a time, with its refusal shown. */
  const trying = (act) => async (given) => {
    if (busy) return;
    busy = true;
    fill(error);
    fill(done);
    await act(given).catch(({ message }) => fill(error, message));
    busy = false;
  };

  async function open([file]) {
    if (file.size > MOST_BYTES) throw new Error(`${file.name} is larger than 8 MiB. Paste the part with the number.`);
    const bytes = new Uint8Array(await file.arrayBuffer());
    const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]];
    [name.value, text.value] = [file.name, new TextDecoder(encoding).decode(bytes)];
  }

  async function openLog() {
    const path = studyPath(revised, "api/v1");
    const { number } = await call("GET", `${path}/log`);
    let [log, piece] = ["", { next: "", more: true }];
    while (piece.more && log.length < MOST_BYTES) {
      piece = await call("GET", `${path}/evaluations/${number}/log?after=${encodeURIComponent(piece.next)}`);
      log += piece.text;
    }
    if (!log) throw new Error(`Evaluation ${number} has printed nothing.`);
    [name.value, text.value] = [LOG, log];
    if (piece.stored || piece.more) fill(error, "This is only a part of the log. A reading is used on all of it.");
  }

  async function read(number) {
    if (!number) throw new Error("Put the cursor in a number first.");
    text.setSelectionRange(number.start, number.start + number.text.length);
    const sought = { text: text.value, number: number.text.replace(/,(?=.*\.)/g, ""), file: name.value.trim() };
    const [{ readings: found }, outputs] = await Promise.all([
      call("POST", "api/v1/find", JSON.stringify(sought)),
      call("POST", "dashboard/editor/outputs", study.field.value).catch(() => ({ unread: [], read: [] })),
    ]);
    if (!found.length) throw new Error(`No reading gives ${number.text}. Select just the number, and try again.`);
    // The same number may stand in other places too.
    const isElsewhere = ({ source }) => !new RegExp(`\\bline ${number.line}\\b`).test(source);
    choose(
      number.text,
      found.toSorted((a, b) => isElsewhere(a) - isElsewhere(b)),
      outputs,
    );
  }

  function choose(number, found, { unread, read: taken }) {
    const output = h("input", { id: "output-name", list: "output-names", required: true, value: unread[0] });
    const replaces = h("p.note");
    output.addEventListener("input", () =>
      fill(replaces, taken.includes(output.value) && "This replaces its reading."),
    );
    const radios = found.map((_, i) => h("input", { type: "radio", name: "reading", checked: i === 0 }));
    const choice = ({ reading, value: given, source }, i) => {
      const keys = Object.entries(reading).map(([key, part]) => `${key}: ${part}`);
      return h(
        "label.check",
        radios[i],
        h("span", h("code", keys.join(", ")), h("div.muted", `${value(given, 12)} from ${source}`)),
      );
    };
    const content = [
      h("label", { for: output.id }, "The output's name"),
      output,
      h(
        "datalist",
        { id: "output-names" },
        [...unread, ...taken].map((each) => h("option", { value: each })),
      ),
      replaces,
      h("fieldset", h("legend", "Choose the reading that says what you mean"), found.map(choice)),
    ];
    const shown = ask(`Read ${number}`, "Write the reading", content, async () => {
      const [{ reading }, written] = [found[radios.findIndex((radio) => radio.checked)], output.value.trim()];
      const body = JSON.stringify({ text: study.field.value, output: written, reading });
      study.set((await call("POST", "dashboard/editor/reading", body)).text);
      const line = study.lineOf(`evaluator.outputs.${written}`);
      fill(
        done,
        `The reading of ${written} is written. `,
        button(`Line ${line}`, () => study.goTo(line), { class: "link" }),
      );
    });
    shown.classList.add("medium");
    output.select();
  }

  const readHere = trying(() => read(numberAt(text)));
  text.addEventListener("click", () => numberAt(text) && readHere());
  return h(
    "details.readings",
    h("summary", "Read an output from what the simulator wrote"),
    h(
      "header",
      h("label", { for: text.id }, "Click the number that you want"),
      h(
        "div.tools",
        revised && button("Use the latest log", trying(openLog)),
        filePicker("Open an output file…", trying(open)),
      ),
    ),
    text,
    h(
      "div.naming",
      h("div", h("label", { for: name.id }, "Its name in a run's folder"), name),
      button("Read the number at the cursor", readHere),
    ),
    error,
    done,
  );
}

/** The number in which a text field's cursor stands, or which is selected in it. */
function numberAt({ value: text, selectionStart: from, selectionEnd: to }) {
  const before = text.slice(0, from).split("\n");
  const start = from - before.at(-1).length;
  const line = text.slice(start).split("\n", 1)[0];
  const found = [...line.matchAll(NUMBER)].flatMap((match) => apart(match, line));
  const at = found.find((each) => start + each.index <= from && to <= start + each.index + each.text.length);
  return at && { text: at.text, start: start + at.index, line: before.length };
}

/** A comma is a decimal mark, as in "1,5; 2,5", or parts thousands, unless it parts the columns, as in "1,5,2" or "1.5,2.5". */
function apart({ 0: text, index }, line) {
  const isDecimal =
    /^[^.,]*,[^.,]*$/.test(text) &&
    (line.includes(";") || (/^[^,]*(\d,\d[^,]*)*$/.test(line) && /\s/.test(line.trim())));
  const isGrouped = /^[-+−]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/.test(text) && /\s/.test(line.trim());
  if (isDecimal || isGrouped) return { text, index };
  return [...text.matchAll(/[^,]+/g)].map((part) => ({ text: part[0], index: index + part.index }));
}
