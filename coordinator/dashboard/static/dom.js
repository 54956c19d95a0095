// Building the page. Strings only ever become text nodes, so nothing that a user wrote is read as markup.

/** An element, such as h("p.note", { title }, "text", child). Falsy children other than 0 are left out. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else if (key === "style") Object.assign(node.style, value);
    else if (value !== false && value != null) node.setAttribute(key, value === true ? "" : value);
  }
  if (classes.length) node.classList.add(...classes);
  node.append(...present(rest).flatMap((child) => (["option", "pre", "textarea"].includes(tag) ? child : unbroken(child))));
  return node;
}

/** A browser would break a line at the minus of an exponent. */
function unbroken(child) {
  if (typeof child !== "string" || !child.includes("e-")) return child;
  const whole = (number) => Object.assign(document.createElement("span"), { className: "unbroken", textContent: number });
  return child.split(/((?<![\w.])[-+−]?[\d.]+e-\d+\b)/).map((part, i) => (i % 2 ? whole(part) : part));
}

/** Add an SVG element to `parent`, and give it. */
export function shape(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.textContent = text;
  return parent.appendChild(node);
}

/**
 * Replace a node's children if they differ. The focus returns to the element with the same `data-key`. If that is gone
 * or disabled, it goes to the part of the page that held it.
 */
export function fill(node, ...children) {
  const next = h("div", children);
  const old = [...node.childNodes];
  if (old.length === next.childNodes.length && old.every((child, i) => child.isEqualNode(next.childNodes[i]))) return;
  const focused = node.contains(document.activeElement);
  const key = focused && document.activeElement.dataset.key;
  node.replaceChildren(...next.childNodes);
  if (key) node.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
  if (focused && !node.contains(document.activeElement)) node.closest("[tabindex]")?.focus({ preventScroll: true });
}

function present(children) {
  return children.flat(Infinity).filter((child) => child || child === 0);
}

/** A titled part of a page, with `tools` beside the title, a `body`, and a `note` below. */
export function card(id, title) {
  const heading = h("h2", { id: `${id}-title` }, title);
  const [tools, body, note] = [h("div.tools"), h("div.body"), h("p.note")];
  const attributes = { id, tabindex: -1, "aria-labelledby": heading.id };
  const node = h("section.card", attributes, h("header", heading, tools), body, note);
  return { node, heading, tools, body, note };
}

export function empty(title, ...advice) {
  return h("div.empty", h("strong", title), advice.length > 0 && h("p", advice));
}

export function pill(state, text = state) {
  return h("span.pill", { class: state.replaceAll(" ", "-") }, text);
}

export function button(text, onclick, attributes = {}) {
  return h("button", { type: "button", "data-key": text, onclick, ...attributes }, text);
}

/** A menu of [value, text] pairs. It is left out if there is nothing to choose. */
export function select(label, choices, chosen, choose) {
  const options = choices.map(([value, text]) => h("option", { selected: value === chosen }, text));
  const onchange = (event) => choose(choices[event.target.selectedIndex][0]);
  return choices.length > 1 && h("select", { "aria-label": label, "data-key": label, onchange }, options);
}

/**
 * A choice among named items that lasts while they change. `menu` draws it, and sets `index` to the place of the
 * chosen item, or else to `usual`. `name` is null until the user has chosen.
 */
export function chooser(label, changed, index = 0) {
  const choose = (name) => {
    choice.name = name;
    choice.index = names.indexOf(name);
    changed();
  };
  function menu(items, usual = index) {
    names = items.map(({ name }) => name);
    choice.index = names.includes(choice.name) ? names.indexOf(choice.name) : usual < names.length ? usual : 0;
    return select(
      label,
      names.map((name) => [name, name]),
      names[choice.index],
      choose,
    );
  }
  let names = [];
  const choice = { index, name: null, menu };
  return choice;
}

/** A small table. A row is a list of cells, or a text that heads the rows below it. */
export function table(titles, rows) {
  const line = (tag, cells) =>
    h(
      "tr",
      cells.map((cell, i) => h(cell === "" ? "td" : tag, [i || typeof cell !== "string" ? cell : clipped(cell)])),
    );
  const row = (cells) =>
    Array.isArray(cells) ? line("td", cells) : h("tr", h("th", { colspan: titles.length }, cells));
  const onPhones = { gridTemplateColumns: `repeat(${titles.length - 1}, auto)` };
  return h("table.listing", { style: onPhones }, h("thead", line("th", titles)), h("tbody", rows.map(row)));
}

/** Text in which `backticks` mark a command, as in the server's notices. */
export function prose(text) {
  return text.split("`").map((part, i) => (i % 2 ? h("code", part) : part));
}

/** A name that may be too long for one line. It breaks after an underscore, where it can. */
export function clipped(text) {
  return h(
    "span.clipped",
    String(text)
      .split(/(?<=_)/)
      .map((part, i) => [i > 0 && h("wbr"), part]),
  );
}

export function pager({ page, size, total }, go) {
  const step = (text, to) => button(text, () => go(to), { disabled: to < 0 || to * size >= total });
  const range = [page * size + 1, Math.min(total, (page + 1) * size), total].map((n) => n.toLocaleString("en"));
  return (
    total > size &&
    h(
      "div.pager",
      h("span", `${range[0]}–${range[1]} of ${range[2]}`),
      step("Previous", page - 1),
      step("Next", page + 1),
    )
  );
}

/** Show a modal dialog, which removes itself when closed. */
export function dialog(title, ...content) {
  const close = button("Close", () => node.close(), { class: "quiet" });
  const node = h(
    "dialog",
    { "aria-label": title },
    h("div", { tabindex: -1 }, h("header", h("h2", title), close), content),
  );
  let typedIn = false; // a stray click beside the dialog must not lose that
  node.addEventListener("input", () => (typedIn = true));
  // The browser gives the focus back to what opened the dialog, unless that has been drawn again meanwhile.
  const part = document.activeElement?.closest("[tabindex]");
  node.addEventListener("close", () => {
    node.remove();
    if (document.activeElement === document.body) part?.focus({ preventScroll: true });
  });
  node.addEventListener("mousedown", (event) => event.target === node && !typedIn && node.close());
  document.body.append(node);
  node.showModal();
  close.focus();
  return node;
}

/** Each of the `answers` is [text, value, style]. Gives the chosen one's value, or undefined if there was none. */
export function question(title, content, answers) {
  return new Promise((resolve) => {
    const answer = ([text, value, style]) => button(text, () => (resolve(value), shown.close()), { class: style });
    const shown = dialog(title, content, h("div.actions", answers.map(answer)));
    shown.classList.toggle("medium", answers.length > 2);
    shown.addEventListener("close", () => resolve());
  });
}

/** A form in a dialog. It stays open, with the cause, if `act` is refused. */
export function ask(title, verb, content, act, style = "primary") {
  const [error, send] = [h("p.error", { role: "alert" }), h("button", { class: style }, verb)];
  async function onsubmit(event) {
    event.preventDefault();
    if (send.ariaDisabled) return;
    send.ariaDisabled = "true"; // a disabled button would lose the focus
    try {
      await act();
      shown.close();
    } catch ({ message }) {
      fill(error, prose(message));
    }
    send.ariaDisabled = null;
  }
  const back = button("Back", () => shown.close());
  const shown = dialog(title, h("form", { onsubmit }, content, error, h("div.actions", back, send)));
  shown.querySelector("input, select")?.focus();
  return shown;
}

/** A button that gives `take` the files that the user chooses. */
export function filePicker(label, take, attributes = {}) {
  function onchange({ target }) {
    const picked = [...target.files];
    target.value = "";
    if (picked.length) take(picked);
  }
  return h("label.button", label, h("input.unseen", { type: "file", onchange, ...attributes }));
}
