// A text field with line numbers, which can point at the lines that an error names.

import { fill, h } from "../dom.js";
import { sequence, sum } from "../numbers.js";

export function editor(attributes) {
  const field = h("textarea", { spellcheck: "false", autocapitalize: "off", wrap: "off", ...attributes });
  const gutter = h("div.gutter", { "aria-hidden": "true" });

  function mark(faulty = []) {
    field.rows = Math.max(14, field.value.split("\n").length + 1);
    field.ariaInvalid = String(faulty.length > 0);
    fill(
      gutter,
      sequence(1, field.rows).map((line) => h("div", { class: faulty.includes(line) && "faulty" }, line)),
    );
  }

  /** The line of a field such as "variables.ribs", or of as much of it as the text has. */
  function lineOf(path) {
    let place = -1;
    const text = field.value.replace(/(^|\s)#.*/g, (comment) => comment.replace(/[^\n]/g, " "));
    for (const key of path.split(".")) {
      const pattern = new RegExp(`(?<![\\w-])${key.replace(/[^\w\s]/g, "\\$&")}["']?\\s*:`, "g");
      pattern.lastIndex = place + 1;
      const found = key && pattern.exec(text);
      if (found) place = found.index;
    }
    return place < 0 ? null : text.slice(0, place).split("\n").length;
  }

  function goTo(line) {
    const lines = field.value.split("\n");
    const start = sum(lines.slice(0, line - 1), (text) => text.length + 1);
    field.focus();
    field.setSelectionRange(start, start + (lines[line - 1]?.length ?? 0));
    gutter.children[line - 1]?.scrollIntoView({ block: "nearest" });
  }

  function set(text) {
    field.value = text;
    mark();
  }

  field.addEventListener("input", () => mark());
  mark();
  return { node: h("div.editor", h("div", gutter, field)), field, set, mark, lineOf, goTo };
}
