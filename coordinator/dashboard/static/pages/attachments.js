// The files that go with a study: those chosen in the browser, and those that the server has stored already.

import { studyPath } from "../api.js";
import { button, fill, h, question } from "../dom.js";
import { count } from "../format.js";
import { sequence } from "../numbers.js";
import { size } from "../study/files.js";

const SHOWN = 200;

/** `revised` is the name of the study whose stored files are listed. */
export function fileList(revised) {
  const node = h("div", { tabindex: -1 });
  const [chosen, stored, removed] = [new Map(), new Map(), new Set()];
  let hasFolder = false;
  const kept = () => [...stored.keys()].filter((name) => !removed.has(name) && !chosen.has(name));
  const path = revised && `${studyPath(revised, "api/v1")}/attachments`;

  function change(act) {
    act();
    draw();
  }

  function row(name) {
    const control = (text, act) =>
      button(text, () => change(act), { class: "link", "data-key": name, "aria-label": `${text} ${name}` });
    const line = (title, about, last) => h("li", title, h("span.muted", about), last);
    if (chosen.has(name)) {
      const about = `${size(chosen.get(name))} · ${stored.has(name) ? "replaces the stored one" : "new"}`;
      return line(
        h("span", name),
        about,
        control("Remove", () => chosen.delete(name)),
      );
    }
    if (removed.has(name))
      return line(
        h("del", name),
        "will be removed",
        control("Keep", () => removed.delete(name)),
      );
    const href = `${path}/${name.split("/").map(encodeURIComponent).join("/")}`;
    const title = name.endsWith("/") ? h("span", name) : h("a", { href, download: true }, name);
    return line(
      title,
      `${size(stored.get(name))} · stored`,
      control("Remove", () => removed.add(name)),
    );
  }

  function draw() {
    const names = [...new Set([...stored.keys(), ...chosen.keys()])];
    fill(
      node,
      names.length > 0 && h("ul.chosen", names.slice(0, SHOWN).map(row)),
      h(
        "div.tools",
        names.length > SHOWN && h("span.muted", `and ${count(names.length - SHOWN)} more`),
        stored.size > 1 && h("a", { href: path, download: true }, "Download the stored files as a zip"),
        chosen.size > 1 && button("Remove the new files", () => change(() => chosen.clear()), { class: "link" }),
      ),
    );
  }

  /** A browser tells only a file's own name. It replaces the file of that name, which may lie in a folder. */
  async function addByName(files) {
    for (const file of files) {
      const known = new Set([...stored.keys(), ...chosen.keys()]);
      const alike = [...known].filter((name) => name.split("/").at(-1) === file.name);
      const choices = alike.map((name) => [name, name]);
      const advice = h("p", "Several files have that name.");
      const name =
        alike.length > 1
          ? await question(`Which ${file.name} does it replace?`, advice, choices)
          : (alike[0] ?? file.name);
      if (name) change(() => chosen.set(name, file));
    }
  }

  function isNeeded(name, { needs, module, drops }) {
    if (needs.some((need) => need === "." || name === need || name.startsWith(`${need}/`))) return true;
    if (stored.has(name)) return !drops.includes(name);
    return module && name.endsWith(".py") && !/(^|\/)(\.|site-packages\/)/.test(name);
  }

  /** As a submission's `attachments`, with `keep_files`. What the draft does not need stays on this machine. */
  async function attachments(draft) {
    const wanted = [...chosen].filter(([name]) => isNeeded(name, draft));
    const sent = await Promise.all(wanted.map(async ([name, file]) => [name, await encoded(name, file)]));
    return Object.fromEntries([...[...removed].map((name) => [name, null]), ...sent]);
  }

  return {
    node,
    attachments,
    /** Those that were chosen one by one, and so are meant to be sent. */
    unneeded: (draft) =>
      [...chosen.keys()].filter((name) => !chosen.get(name).webkitRelativePath && !isNeeded(name, draft)),
    /** The stored files that were removed, or that the study no longer names. */
    lost: ({ drops }) =>
      [...new Set([...drops, ...[...removed].filter((name) => !chosen.has(name))])].filter(
        (name) => !name.endsWith("/"),
      ),
    hasFolder: () => hasFolder,
    addByName,
    isEdited: () => chosen.size + removed.size > 0,
    hasModule: (module) => [...chosen.keys(), ...kept()].some((name) => name.split(/[/.]/)[0] === module),
    add: (files) => change(() => files.forEach(([name, file]) => chosen.set(name, file))),
    /** A study's folder is all that there is, so a file that it lacks is gone, unless that was added by itself. */
    replace: (files) =>
      change(() => {
        hasFolder = true;
        for (const [name, file] of chosen) if (file.webkitRelativePath) chosen.delete(name);
        for (const name of stored.keys()) if (!name.endsWith("/")) removed.add(name);
        for (const [name, file] of files) chosen.set(name, file);
      }),
    setStored: (files) =>
      change(() => {
        stored.clear();
        for (const file of files) stored.set(file.name, file);
      }),
  };
}

async function encoded(name, file) {
  const buffer = await file.arrayBuffer().catch(() => {
    throw new Error(`attachments: ${name} has changed or moved since you chose it. Add it again`);
  });
  const bytes = new Uint8Array(buffer);
  const text = new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);
  if (!/[\0\ufffd]/.test(text)) return text;
  const chunks = sequence(0, bytes.length, 8192).map((at) => String.fromCharCode(...bytes.subarray(at, at + 8192)));
  // A browser does not say which files may be run, so a compiled program is known by its first bytes.
  return { base64: btoa(chunks.join("")), executable: text.startsWith("\x7fELF") || text.startsWith("#!") };
}

/** The chosen files that look like studies: YAML or JSON near the top, with one of a study's keys. */
export async function findStudies(files) {
  const candidates = files.filter(
    (file) =>
      /\.(ya?ml|json)$/i.test(file.name) && file.size < 2 ** 21 && file.webkitRelativePath.split("/").length <= 2,
  );
  const read = await Promise.all(candidates.map(async (file) => ({ file, text: await file.text() })));
  return read
    .filter(({ text }) => /\b(evaluator|objectives|budget)["']?\s*:/.test(text))
    .sort((a, b) => a.file.name.localeCompare(b.file.name));
}
