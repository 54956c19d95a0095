// The files that were collected from a design's runs. A simulator wrote them, so they are only shown through <img>,
// which runs no script, or offered as downloads.

import { call, studyPath } from "../api.js";
import { card, dialog, fill, h, prose } from "../dom.js";

const IMAGE = /\.(png|jpe?g|gif|webp|svg)$/i;

/** Of the chosen evaluation, or else of every run of the best design. A report holds no files, and hides it. */
export function filesCard(source, selection) {
  const { node, heading, body } = card("files", "Files");
  let summary, asked;

  async function load() {
    if (!source.live || !summary) return;
    const number = selection?.chosen ?? null;
    const key = JSON.stringify([summary.name, number, summary.best_folders]);
    if (key === asked) return;
    asked = key;
    let runs = number == null && !summary.best_folders.length ? [] : await listed(summary.name, number);
    if (key !== asked) return;
    // Of repeats, the last of each case stands for the rest.
    if (runs && summary.best?.repeats) runs = [...new Map(runs.map((run) => [run.case, run])).values()];
    if (!runs) asked = null; // the next summary tries again
    // A run that lacks files says why, but only in a study whose best has some.
    node.hidden = !runs?.some((run) => run.files.length || summary.best_folders.some((each) => each.files));
    heading.textContent = number == null ? "Files of the best design" : `Files of evaluation ${number}`;
    fill(
      body,
      runs?.map((run) => runFiles(summary.name, run, runs.length > 1)),
    );
  }

  node.classList.add("whole");
  selection?.on("choose", load);
  return { node, needs: ["summary"], update: (known) => ((summary = known.summary), load()) };
}

/** For an evaluation's dialog. It stays empty unless there are files. */
export function filesSection(name, number) {
  const node = h("section", { hidden: true });
  listed(name, number).then((runs) => {
    if (!runs?.[0].files.length) return;
    node.hidden = false;
    node.append(h("h3", "Files"), runFiles(name, { ...runs[0], folder: null }));
  });
  return node;
}

async function listed(name, number) {
  const path = `${studyPath(name, "api/v1")}${number == null ? "" : `/evaluations/${number}`}/files`;
  return (await call("GET", path).catch(() => null))?.runs;
}

function runFiles(name, { number, case: label, host, folder, files, note }, titled) {
  const base = `${studyPath(name, "api/v1")}/evaluations/${number}/files/`;
  const address = (file) => base + file.name.split("/").map(encodeURIComponent).join("/");
  const link = (file) => [
    h("a", { href: address(file), download: true }, file.name),
    h("span.muted", ` ${size(file)}`),
  ];
  const figure = (file) => h("figure", enlargeable(file.name, address(file)), h("figcaption", link(file)));
  const isImage = (file) => !file.reason && IMAGE.test(file.name);
  const others = files.filter((file) => !isImage(file));
  const line = (file) => h("li", file.reason ? h("span.muted", `${file.name} ${file.reason}`) : link(file));
  return h(
    "div",
    titled && h("h3", label ? `${label} (#${number})` : `#${number}`),
    h("div.gallery", files.filter(isImage).map(figure)),
    others.length > 0 && h("ul", others.map(line)),
    files.filter((file) => !file.reason).length > 1 &&
      h("p", h("a", { href: `${base.slice(0, -1)}?format=zip`, download: true }, "Download all as a zip")),
    note
      ? h("p.note", prose(note))
      : folder && h("p.note", "Its folder is ", h("code", folder), ` on ${host}`),
  );
}

function enlargeable(name, src) {
  const enlarge = () => dialog(name, h("img", { src, alt: name })).classList.add("enlarged");
  const attributes = { type: "button", "aria-label": `Enlarge ${name}`, "data-key": src, onclick: enlarge };
  return h("button", attributes, h("img", { src, alt: name, loading: "lazy" }));
}

export function size({ size: bytes }) {
  if (bytes < 1024) return `${bytes} B`;
  return bytes < 2 ** 20 ? `${Math.round(bytes / 1024)} KiB` : `${(bytes / 2 ** 20).toFixed(1)} MiB`;
}
