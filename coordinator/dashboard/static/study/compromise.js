// Picking one design of the front, by saying how much each objective matters.

import { scaleOf } from "../charts/scales.js";
import { card, fill, h, prose } from "../dom.js";
import { amount, unitOf, value } from "../format.js";
import { extent, greatest } from "../numbers.js";
import { recall, remember } from "./address.js";
import { constraintRows, variableRows } from "./design.js";
import { designLink, evaluationLink } from "./evaluation.js";

const EVEN = 50; // of 100

export function compromiseCard(source, open, selection) {
  const { node, tools, body, note } = card("compromise", "Pick a compromise");
  const [sliders, design] = [h("div.weights"), h("div")];
  body.append(sliders, design);
  let [known, rows, names, picked, shown] = [null, [], null, null, null];

  function update(given) {
    known = given;
    const { objectives } = known.best.outline;
    const { front, compromise } = known.progress;
    node.hidden = objectives.length < 2 || !front.number.length;
    if (node.hidden) {
      if (picked != null && selection.chosen === picked) selection.choose(null, false);
      return;
    }
    if (names !== JSON.stringify(objectives)) {
      names = JSON.stringify(objectives);
      rows = objectives.map(weightRow);
      sliders.replaceChildren(...rows.map((row) => row.node));
    }
    // The pick stays while the front grows, and moves only once it is beaten.
    if (selection.chosen == null || (selection.chosen === picked && !front.number.includes(picked))) {
      pick(rows.every(({ input }) => Number(input.value) === EVEN) ? compromise : weighed(), false);
    }
    show();
  }

  function weightRow({ name }, place) {
    const oninput = () => {
      remember({ weights: rows.map(({ input }) => input.value).join() });
      pick(weighed(), true);
    };
    const input = h("input", {
      type: "range",
      min: 0,
      max: 100,
      value: recall("weights")?.split(",")[place] ?? EVEN,
      "aria-label": `Weight of ${name}`,
      oninput,
    });
    const [figure, ends] = [h("strong"), h("div.ends")];
    return { input, figure, ends, node: h("div", h("div.named-value", h("span", name), figure), input, ends) };
  }

  /** The least weighted Chebyshev distance from the best of each objective. Unlike a sum, it reaches any design. */
  function weighed() {
    const { values, number } = known.progress.front;
    const losses = known.best.outline.objectives.map(({ way }, i) => {
      const scale = scaleOf(extent(values[i])).range(way === "minimize" ? [0, 1] : [1, 0]);
      return values[i].map((item) => (Number(rows[i].input.value) + 1e-3) * scale(item));
    });
    const worst = number.map((_, place) => greatest(losses, (loss) => loss[place]));
    return number[worst.indexOf(Math.min(...worst))];
  }

  function pick(number, wanted) {
    selection.choose((picked = number), wanted);
  }

  async function show() {
    if (!known || node.hidden) return;
    const [number, { outline }, { front }] = [selection.chosen, known.best, known.progress];
    if (number == null) return pick(weighed(), false);
    const place = front.number.indexOf(number);
    outline.objectives.forEach(({ name, way }, i) => {
      const range = extent(front.values[i]).map((end) => value(end, 4));
      fill(rows[i].figure, place < 0 ? "" : amount(front.values[i][place], unitOf(outline, name)));
      const ends = `front: ${(way === "minimize" ? range : range.reverse()).join(" to ")}`;
      fill(rows[i].ends, h("span", "matters less"), h("span", ends), h("span", "more"));
    });
    fill(tools, evaluationLink(number, open, "Evaluation "));
    const key = (shown = `${number} ${known.best.stamp}`);
    try {
      const { outline: own, evaluation } = await source.evaluation(number);
      if (key !== shown) return;
      const limits = evaluation.margins.length > 0 && [h("h3", "Constraints"), constraintRows(own, evaluation)];
      fill(design, h("h3", "Design"), variableRows(own, evaluation), limits);
      fill(note, place < 0 && h("span.warn", "This design is not drawn on the front."), designLink(own, evaluation));
    } catch (error) {
      if (key !== shown) return;
      fill(design, h("p.notice", prose(error.message)));
      fill(note);
    }
  }

  selection.on("choose", show);
  return { node, needs: ["progress", "best"], update };
}
