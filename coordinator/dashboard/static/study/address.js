// The view of a study, kept after the ? in the address's #, so that a reload or a link shows the same.
// Only an open evaluation is a step in the browser's history.

import { chooser } from "../dom.js";

const SETTLE_MS = 150; // browsers limit how often a page may change its address
let [page, view] = [null, new URLSearchParams()];
let [pushed, returning, settling] = [false, false, null];

function read() {
  const [path, query] = location.hash.slice(1).split(/\?(.*)/s);
  return [path, new URLSearchParams(query)];
}

function write(how = "replaceState") {
  clearTimeout(settling);
  if (read()[0] === page) history[how](null, "", `#${page}${view.size ? `?${view}` : ""}`);
}

/** After Back or Forward, `reopen` is called if only the open evaluation differs, and otherwise `rebuild`. */
export function followAddress({ signal, reopen, rebuild }) {
  [page, view] = read();
  pushed = returning = false;
  history.scrollRestoration = "manual"; // or closing an evaluation would scroll back to where it was opened
  const rest = (given) => String([...given].filter(([key]) => key !== "open"));
  function follow({ oldURL }) {
    const [path, wanted] = read();
    if (!oldURL || path !== page) return;
    if (returning) {
      returning = false;
      return write();
    }
    clearTimeout(settling);
    if (rest(wanted) !== rest(view)) return rebuild();
    [view, pushed] = [wanted, wanted.has("open")];
    reopen();
  }
  addEventListener("hashchange", follow, { signal });
}

export function recall(key) {
  return view.get(key);
}

export function recallNumber(key) {
  return /^-?\d{1,15}$/.test(recall(key)) ? Number(recall(key)) : null;
}

/** The entries of a JSON object. An address may have been cut short, and then there are none. */
export function recallEntries(key) {
  try {
    return Object.entries(JSON.parse(recall(key)) ?? {});
  } catch {
    return [];
  }
}

/** A value of null is dropped. A Map is kept as JSON. */
export function remember(values) {
  for (const [key, item] of Object.entries(values)) {
    if (item == null || item.size === 0) view.delete(key);
    else view.set(key, item instanceof Map ? JSON.stringify(Object.fromEntries(item)) : item);
  }
  clearTimeout(settling);
  settling = setTimeout(() => returning || write(), SETTLE_MS);
}

export function rememberOpen(number) {
  const first = !view.has("open") && !returning;
  if (first) write();
  view.set("open", number);
  if (!returning) write(first ? "pushState" : "replaceState");
  pushed ||= first;
}

/** Closing an evaluation undoes its step, so that Back then leaves the study at once. */
export function rememberClosed(number) {
  if (recallNumber("open") !== number || read()[0] !== page) return;
  view.delete("open");
  if (!pushed) return write();
  [pushed, returning] = [false, true];
  history.back();
}

/** A `chooser` whose choice the address holds. */
export function keptChooser(key, label, changed, index = 0) {
  const choice = chooser(label, () => (remember({ [key]: choice.name }), changed()), index);
  choice.name = recall(key);
  return choice;
}
