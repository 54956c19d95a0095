// The best design in every case, and which case governs each limit.

import { card, clipped, fill, h, pill } from "../dom.js";
import { titled, unitOf, value } from "../format.js";
import { evaluationLink } from "./evaluation.js";

const COLUMNS = 12;

export function casesCard(open) {
  const { node, heading, body, note } = card("cases", "The best design in each case");
  node.classList.add("whole");

  function update({ summary: { best }, best: { outline } }) {
    node.hidden = !best?.cases;
    if (node.hidden) return;
    if (outline.objectives.length > 1) heading.textContent = `Evaluation ${best.number} in each case`;
    const cases = Object.entries(best.cases).toSorted(([, a], [, b]) => a.number - b.number);
    const first = cases[0][1].outputs;
    const differs = (name) => cases.some(([, { outputs }]) => outputs[name] !== first[name]);
    const names = [...new Set([...Object.keys(best.governing), ...Object.keys(first).filter(differs)])];
    const shown = names.slice(0, COLUMNS);
    const exempt = (output, name) =>
      outline.constraints.find((limit) => limit.name === output)?.cases?.includes(name) === false;
    const row = ([name, { number, outputs }]) =>
      h(
        "tr",
        h("td.own-number", clipped(name)),
        h("td.own-number", evaluationLink(number, open)),
        shown.map((output) =>
          h(
            "td.outputs",
            { "data-label": titled(output, unitOf(outline, output)) },
            best.governing[output] === name && [pill("best", "governs"), " "],
            exempt(output, name) && [pill("exempt", "no limit"), " "],
            value(outputs[output]),
          ),
        ),
      );
    const header = (title, style) => h("th", { scope: "col", class: style }, h("span", clipped(title)));
    const headers = [
      header("Case", "own-number"),
      header("Run", "own-number"),
      shown.map((name) => header(titled(name, unitOf(outline, name)), "outputs")),
    ];
    fill(body, h("div.scroller", h("table.stacked", h("thead", h("tr", headers)), h("tbody", cases.map(row)))));
    fill(
      note,
      names.length > COLUMNS && `These are ${COLUMNS} of ${names.length} outputs. Each evaluation has all of its own.`,
    );
  }

  return { node, needs: ["summary", "best"], update };
}
