// A slider for each variable, and what the models expect of that design. Nothing is run.

import { scaleOf } from "../charts/scales.js";
import { button, card, fill, h, pill, prose, table } from "../dom.js";
import { amount, count, estimate, titled, unitOf, value } from "../format.js";
import { clamp } from "../numbers.js";
import { limitText } from "../study/design.js";
import { outputValue } from "../study/evaluation.js";
import { newSelection } from "../study/selection.js";
import { NEEDS, asking, sentence, trialQuery } from "./asking.js";

const NOTCHES = 1000;

export function trialCard(source, shared) {
  // A report's other cards cannot follow the sliders.
  const selection = source.live ? shared : newSelection(shared.chosen, false);
  if (!source.live) shared.on("choose", () => selection.choose(shared.chosen));
  const parts = card("trial", "Try a design without running it");
  const { node, tools, note } = parts;
  const [sliders, outputs] = [h("div.sliders.tall"), h("div")];
  let [rows, built, latest] = [[], null, null];

  function draw(answer, outline, content) {
    latest = { outline, number: answer.number, design: flattened(answer.design) };
    if (!content.contains(sliders)) content.append(h("div.columns", sliders, outputs));
    const { stops } = answer;
    const form = JSON.stringify([outline.variables, stops && answer.design]);
    if (built !== form) {
      built = form;
      const set = (name) => (given) => {
        if (stops) selection.trial.clear();
        selection.attempt([[name, given]], latest.number);
      };
      const control = ({ name, ...rest }) =>
        stops
          ? stopSlider({ name, ...rest }, stops.get(name), latest.design.get(name), set(name))
          : slider({ name, ...rest }, set(name));
      rows = outline.variables.filter(({ name, free }) => free && (!stops || stops.has(name))).map(control);
      sliders.replaceChildren(...rows.map((row) => row.node));
    }
    for (const { name, show, node: row } of rows) {
      show(selection.trial.get(name) ?? latest.design.get(name));
      row.classList.toggle("unused", answer.unused.includes(name));
    }
    const measured = answer.evaluation != null;
    const warn = (text) => h("p.notice", { role: "status" }, prose(sentence(text)));
    const titles = ["Output", measured ? "Measured" : "Predicted", "95% interval", "Limit"];
    const lines = answer.outputs.map((output) => outputRow(output, outline, measured));
    fill(outputs, h("div.scroller.tall", table(titles, lines)), answer.warnings.map(warn));
    fill(
      tools,
      selection.trial.size > 0 && button("Reset", () => selection.attempt(null)),
      source.steer && !measured && button("Run this design…", run),
    );
    const basis = `From models of ${count(answer.designs, "design")}; ± is one standard error. Run a design before you rely on it.`;
    fill(
      note,
      measured ? `This is evaluation ${answer.evaluation}. Move a slider to predict another design.` : basis,
      !measured &&
        !selection.trial.size &&
        h("span", `The models also use other designs, so they may differ from what evaluation ${answer.number} gave.`),
      outline.uncertain && h("span", "These are the outputs of one run at exactly these inputs, without scatter."),
      stops && h("span", "In a report, one variable moves at a time."),
    );
  }

  function run() {
    const values = latest.outline.variables.map(({ name }) => selection.trial.get(name) ?? latest.design.get(name));
    source.steer.add(latest.outline, values);
  }

  const ask = asking(parts, source, "predict", () => trialQuery(selection), draw);
  // It stands apart from the tools, since it is needed most when the chosen design gives no answer.
  const back = button("Back to the best", () => (node.focus(), shared.choose(null), selection.choose(null)), { class: "link" });
  parts.heading.after(back);
  let objectives = 0;
  const offerBack = () => (back.hidden = (selection.chosen ?? selection.base) == null || objectives !== 1);
  selection.on("choose try", ask);
  selection.on("choose try", offerBack);

  function update(known) {
    objectives = known.best.outline.objectives.length;
    offerBack();
    ask(known);
  }

  return { node, needs: NEEDS, update };
}

function flattened(design) {
  const elements = ([name, given]) =>
    Array.isArray(given) ? given.map((each, i) => [`${name}[${i}]`, each]) : [[name, given]];
  return new Map(Object.entries(design).flatMap(elements));
}

/** Its `show` sets it to a value, and `set` is called when the user does. */
function slider({ name, unit, min, max, scale, type, step = type === "integer" ? 1 : 0, choices }, set) {
  const label = h("span", titled(name, unit));
  if (choices) {
    const options = choices.map((choice) => h("option", value(choice, 15)));
    const menu = h("select", { "aria-label": name, onchange: () => set(choices[menu.selectedIndex]) }, options);
    return { name, node: h("div", label, menu), show: (given) => (menu.selectedIndex = choices.indexOf(given)) };
  }
  const steps = step && Math.floor((max - min) / step + 1e-9);
  const notches = steps && steps < NOTCHES && scale !== "log" ? steps : NOTCHES;
  const place = scaleOf([min, step ? min + steps * step : max], scale === "log").range([0, notches]);
  const digits = clamp(4 + Math.ceil(Math.log10(Math.max(Math.abs(min), Math.abs(max)) / (max - min))), 4, 15);
  const onStep = (given) => Number((min + step * clamp(Math.round((given - min) / step), 0, steps)).toPrecision(15));
  const allowed = (given) => (step ? onStep(given) : clamp(given, min, max));
  const rounded = (given) => (step ? given : Number(given.toPrecision(digits)));
  const input = h("input", { type: "range", min: 0, max: notches, "aria-label": name });
  const field = h("input", { type: "number", step: "any", "aria-label": `${name}, as a number` });
  const change = (given) => set((field.value = allowed(given)));
  input.addEventListener("input", () => change(rounded(place.invert(Number(input.value)))));
  field.addEventListener("change", () => field.value !== "" && change(Number(field.value)));
  let last;
  function show(given) {
    if (given === last) return;
    last = given;
    input.value = place(given);
    input.ariaValueText = amount(given, unit);
    field.value = typeof given === "number" ? value(given, digits + 2) : "";
  }
  return { name, show, node: h("div", label, input, field) };
}

/** A slider over some values of a variable, and the design's `own`. */
function stopSlider(variable, values, own, set) {
  const { name, unit, choices } = variable;
  const stops = [...new Set([...values, own])];
  if (choices) return slider({ ...variable, choices: stops }, set);
  stops.sort((a, b) => a - b);
  const oninput = () => set(stops[input.value]);
  const input = h("input", { type: "range", min: 0, max: stops.length - 1, "aria-label": name, oninput });
  const text = h("output");
  function show(given) {
    input.value = stops.indexOf(given);
    input.ariaValueText = amount(given, unit);
    text.value = value(given);
  }
  return { name, show, node: h("div", h("span", titled(name, unit)), input, text) };
}

function outputRow({ name, value: found, error, low, high, breaks, may_break: unsure }, outline, measured) {
  const [title, limit] = [titled(name, unitOf(outline, name)), outline.constraints.find((each) => each.name === name)];
  const exact = measured || error === 0;
  const verdict = breaks ? pill("violated") : unsure ? pill("warn", "unsure") : breaks === false && pill("good", "met");
  const bound = [verdict || "", " ", limit ? h("span.unbroken", limitText(limit)) : ""];
  if (!exact && [low, high].flat().includes(null)) return [title, h("span.muted", "not known"), "", bound];
  if (Array.isArray(found)) return [title, outputValue({ curve: found, size: found.length }), "", bound];
  const interval = !exact && [low, high].map((end) => estimate(end, error)[0]).join(" to ");
  return [title, h("strong", exact ? value(found) : estimate(found, error).join(" ± ")), interval || "", bound];
}
