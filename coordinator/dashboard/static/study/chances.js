// Under uncertainty: how often a design's limits hold, what real runs prove of that, and each output's histogram.

import { histogram } from "../charts/histogram.js";
import { legend } from "../charts/frame.js";
import { button, card, fill, h } from "../dom.js";
import { RETRY_MS, reasonText, refusal } from "../explore/asking.js";
import { evaluationLink } from "./evaluation.js";
import { chanceTables } from "./probabilities.js";

export function chancesCard(source, open, selection) {
  const { node, heading, tools, body, note } = card("chances", "");
  const [figures, grid] = [h("div"), h("div.multiples")];
  body.append(figures, grid);
  node.classList.add("whole");
  const plots = [];
  let known, shown;

  async function update(given = known) {
    known = given;
    if (!known) return;
    const { outline, evaluation: best, stamp } = known.best;
    node.hidden = !outline.uncertain || !best;
    const number = selection.chosen ?? best?.number;
    const key = `${number} ${stamp}`;
    if (node.hidden || key === shown) return;
    shown = key;
    const found = await read(number, best).catch(refusal);
    if (key !== shown) return;
    if (found.passing) setTimeout(() => node.isConnected && ((shown = null), update()), RETRY_MS);
    const { chances, distributions = [], reason } = found;
    heading.textContent = outline.constraints.length ? "How often the limits hold" : "How the outputs scatter";
    fill(
      tools,
      evaluationLink(number, open, "Evaluation "),
      chances && source.steer?.verify && button("Verify…", () => source.steer.verify(number)),
    );
    fill(figures, chances && chanceTables(chances), reason && h("p.muted", reasonText(reason)));
    while (plots.length < distributions.length) plots.push(histogram());
    if (grid.children.length !== distributions.length)
      grid.replaceChildren(...plots.slice(0, distributions.length).map((plot) => plot.node));
    const limits = new Map(chances?.limits.map((limit) => [limit.name, limit]));
    distributions.forEach(([name, own], i) => plots[i].show(name, own, outline, limits.get(name)));
    const limited = distributions.some(([, { min, max }]) => (min ?? max) != null);
    fill(
      note,
      limited &&
        legend([
          ["span", "within the limit"],
          ["span failed", "beyond it"],
          ["baseline", "limit"],
        ]),
      distributions.length > 0 && h("span", "The histograms come from the model of all runs."),
      chances?.yield && h("span", "A requirement is met only if the low end of the interval reaches it."),
    );
  }

  /** Only the best design's distributions are stored. Another's are worked out when they are asked for. */
  async function read(number, best) {
    const { chances } = number === best.number ? best : (await source.evaluation(number)).evaluation;
    if (!chances) return { reason: `evaluation ${number} is not the nominal run of a design that was judged` };
    if (chances.distributions) return { chances, distributions: chances.distributions };
    const answer = await source.explore("tolerance", { number }).catch(refusal);
    return { ...answer, chances, distributions: Object.entries(answer.distributions ?? {}) };
  }

  selection.on("choose", update);
  return { node, needs: ["best"], update };
}
