// What holds the chosen design back, and how far its outputs move within the variables' tolerances.

import { card, chooser, fill, h, pill, prose, table } from "../dom.js";
import { estimate, percent, titled, unitOf, value } from "../format.js";
import { NEEDS, asking, sentence } from "./asking.js";

const SIDES = { min: "≥", max: "≤", equals: "=" };

export function limitsCard(source, selection) {
  const parts = card("limits", "What is holding the design back");
  const choice = chooser("Objective to gain in", () => ask());

  function draw({ number, objective, value: now, limits, notes }, outline, content) {
    fill(parts.tools, source.live && choice.menu(outline.objectives));
    const row = ({ name, kind, side, limit, relaxed, gain, error, rate, reason }) => {
      const unit =
        kind === "bound" ? outline.variables.find((each) => each.name === name)?.unit : unitOf(outline, name);
      const share = gain > 0 && now && h("span.muted", ` (${percent(gain / Math.abs(now))})`);
      return [
        [titled(name, unit), kind === "bound" && [" ", pill("bound")]],
        h("span.unbroken", `${SIDES[side]} ${value(limit)}`),
        value(relaxed),
        gain == null ? why(reason) : [h(limit ? "strong" : "span", estimate(gain, error).join(" ± ")), share || ""],
        rate == null ? "" : value(rate, 3),
      ];
    };
    const titles = ["Limit", "Now", "Relaxed to", `Gain in ${titled(objective, unitOf(outline, objective))}`, "Per unit"];
    const none = h("p", "No limit or bound holds this design back.");
    fill(content, limits.length ? h("div.scroller.tall", table(titles, limits.map(row))) : none, notes.map(remark));
    fill(
      parts.note,
      `At evaluation ${number}, by the models; ± is one standard error. Each limit is relaxed by about 1%. `,
      limits.some(({ limit }) => limit === 0) &&
        "For a limit of 0, that is 1% of a typical margin or of a range, so judge it by its gain per unit. ",
      "Revise the limit to confirm a gain.",
    );
  }

  const query = ({ best: { outline } }) => ({
    number: selection.chosen,
    objective: outline.objectives.find(({ name }) => name === choice.name)?.name,
  });
  const ask = asking(parts, source, "limits", query, draw);
  selection.on("choose", ask);
  const update = (known) => {
    const { objectives, uncertain } = known.best.outline;
    if (objectives.length && !uncertain) ask(known);
    else parts.node.hidden = true;
  };
  return { node: parts.node, needs: NEEDS, update };
}

export function toleranceCard(source, selection) {
  const parts = card("tolerance", "If the variables are a little off");
  const field = (label, attributes) => h("input.short", { "aria-label": label, onchange: () => ask(), ...attributes });
  const all = field("Tolerance of every variable", { value: "1%" });
  const [each, fields] = [h("div.tolerances.tall"), new Map()];
  if (source.live) parts.tools.append(h("span.muted", "all by ±"), all);

  function draw({ number, variables, outputs, notes }, outline, content) {
    const row = ({ name, value: now, low, high, error, driver, breaks, may_break: unsure, reason }) => [
      titled(name, unitOf(outline, name)),
      value(now, 5),
      [
        (breaks || unsure) && [breaks ? pill("violated", "breaks its limit") : pill("warn", "may break its limit"), " "],
        low == null ? why(reason) : `${value(low, 5)} to ${value(high, 5)}`,
        low != null && error > 0 && h("span.muted", ` ± ${estimate(now, error)[1]}`),
      ],
      driver ?? "",
    ];
    const titles = ["Output", "Now", "Worst cases", "Mostly from"];
    fill(content, h("div.scroller.tall", table(titles, outputs.map(row))), notes.map(remark));
    const real = outline.variables.filter(({ free, choices, type }) => free && !choices && type !== "integer");
    if (real.map(({ name }) => name).join() !== [...fields.keys()].join()) {
      fields.clear();
      for (const { name } of real) fields.set(name, field(`Tolerance of ${name}`, { readonly: !source.live }));
      each.replaceChildren(...real.map(({ name, unit }) => h("label", `${titled(name, unit)} ±`, fields.get(name))));
    }
    for (const [name, input] of fields)
      input.placeholder = value(variables.find((item) => item.name === name)?.tolerance ?? 0, 3);
    details.hidden = false;
    const stated = source.live ? "Give a tolerance as 0.05 or as 2%." : "Each real variable is off by up to 1%.";
    fill(parts.note, `At evaluation ${number}, by the models. ${stated}`);
  }

  function query({ best: { outline } }) {
    const isFree = (name) => outline.variables.some((variable) => variable.name === name && variable.free);
    const given = [...fields].filter(([name, input]) => input.value.trim() && isFree(name));
    const typed = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);
    const variables = Object.fromEntries(given.map(([name, input]) => [name, typed(input.value.trim())]));
    return {
      number: selection.chosen,
      all: all.value.trim() || null,
      variables: given.length ? JSON.stringify(variables) : null,
    };
  }

  const ask = asking(parts, source, "tolerance", query, draw);
  const details = h("details", { hidden: true }, h("summary", "Each variable's tolerance"), each);
  parts.body.append(details);
  selection.on("choose", ask);
  // A study's own scatter has a card of its own, so only stated tolerances are left, and a report has none.
  const update = (known) => (known.best.outline.uncertain && !source.live ? (parts.node.hidden = true) : ask(known));
  return { node: parts.node, needs: NEEDS, update };
}

function remark(text) {
  return h("p.note", h("span", prose(sentence(text))));
}

function why(reason) {
  return h("span.muted.prose", reason ?? "not known");
}
