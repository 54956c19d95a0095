// The selection's ranges: listed, so that none is hidden, and set without a mouse.

import { button, card, chooser, fill, h } from "../dom.js";
import { count, value } from "../format.js";

export function rangesCard(selection) {
  const { node, tools, body } = card("ranges", "Select designs");
  const choice = chooser("Quantity to select by", draw);
  const field = (label) => h("input.short", { type: "number", step: "any", "aria-label": label, placeholder: "any" });
  const [low, high, option] = [field("At least"), field("At most"), h("select", { "aria-label": "Choice" })];
  const [menu, chips] = [h("span.tools"), h("div.tools")];
  const ends = h("span.tools", h("span.muted", "from"), low, h("span.muted", "to"), high);
  body.append(h("form.tools", { onsubmit }, menu, ends, option, h("button", "Select")), chips);
  node.classList.add("whole");
  const chosen = () => [...selection.quantities.values()][choice.index];

  function onsubmit(event) {
    event.preventDefault();
    const { id, choices } = chosen();
    const given = [low, high].map((input) => (input.value === "" ? null : Number(input.value)));
    if (!given.includes(null)) given.sort((a, b) => a - b);
    const among = choices && [...new Set([...(selection.ranges.get(id)?.among ?? []), choices[option.selectedIndex]])];
    selection.select([[id, among ? { among } : given.some((end) => end != null) && { low: given[0], high: given[1] }]]);
  }

  function draw() {
    if (!selection.quantities.size) return;
    fill(menu, choice.menu([...selection.quantities.values()]));
    const { choices } = chosen();
    [ends.hidden, option.hidden] = [Boolean(choices), !choices];
    fill(
      option,
      choices?.map((each) => h("option", value(each))),
    );
    const chip = (id) => {
      const text = rangeText(selection, id);
      return button(`${text} ×`, () => selection.select([[id, null]]), { "aria-label": `Drop ${text}` });
    };
    fill(chips, [...selection.ranges.keys()].map(chip));
    fill(tools, selectedCount(selection, false));
  }

  function update({ designs }) {
    node.hidden = designs.lines.length < 2 && !selection.ranges.size;
    draw();
  }

  selection.on("select count", draw);
  return { node, needs: ["designs", "best"], update };
}

/** How many of all the designs are selected, by what, and the way to undo that. */
export function selectedCount(selection, explained = true) {
  const { ranges, members } = selection;
  const how = [...ranges.keys()].map((id) => rangeText(selection, id)).join(", ");
  const size = members ? `${count(members.count)} selected${members.among ?? ""}` : "Selected";
  return ranges.size > 0 && [h("span.muted", size, explained && `: ${how}`), button("Clear", selection.clear)];
}

function rangeText({ ranges, quantities }, id) {
  const [{ low, high, among }, name] = [ranges.get(id), quantities.get(id)?.name ?? id];
  if (among) return `${name} is ${among.map((each) => value(each)).join(" or ") || "none of its choices"}`;
  const [from, to] = [low, high].map((end) => value(end, 15));
  return low == null ? `${name} ≤ ${to}` : high == null ? `${name} ≥ ${from}` : `${name} ${from} to ${to}`;
}
