// Which variables matter, over the whole space or near the best design, and how sure that is.

import { button, card, chooser, clipped, empty, fill, h, pill, prose } from "../dom.js";
import { reasonText, sentence } from "../explore/asking.js";
import { count, percent } from "../format.js";
import { greatest } from "../numbers.js";

const SHOWN = 10;
const SCOPES = {
  steps: "Neither global nor local: in the steps that the search took between neighbouring designs.",
  scatter: "Each input's share of the output's variance, under the scatter of the best design.",
};

export function importanceCard() {
  const { node, tools, body, note } = card("importance", "Which variables matter");
  const choice = chooser("Output", update);
  let known, wanted;

  function update(given = known) {
    known = given;
    const { designs, needed, reason, fits, local = [], number, reach, notes } = known.importance;
    node.hidden = !designs;
    const menu = choice.menu(fits.length ? fits : local);
    const { name } = (fits.length ? fits : local)[choice.index] ?? {};
    const [whole, near] = [fits, local].map((list) => list.find((fit) => fit.name === name));
    const isLocal = near && (wanted ?? (!whole?.shares.length && near.shares.length > 0));
    const fit = isLocal ? near : whole;
    const scope = (text, key) =>
      button(text, () => ((wanted = key), update()), { "aria-pressed": String(Boolean(isLocal) === key) });
    fill(tools, menu, near && h("span.joined", scope("Whole design space", false), scope("Near the best", true)));
    const where = isLocal
      ? `Local: within ${percent(reach)} of each range around evaluation ${number}, with the choices held.`
      : (SCOPES[fit?.scope] ?? "Global: over the whole range of every variable.");
    const basis = fit?.model && ` From ${fit.model}, fitted to ${count(designs, fit.scope === "scatter" ? "run" : "distinct design")}.`;
    const shown = fit?.shares.length > 0 && [" A line spans a share's uncertainty.", ...notes.map(sentence)].join(" ");
    fill(note, fit && h("span", where, basis, shown));
    const tooFew = `This needs ${needed} clearly different designs, and has ${designs}.`;
    if (!fit) fill(body, empty("Too few results", reasonText(reason ?? tooFew)));
    else if (!fit.shares.length)
      fill(body, empty("No figure can be given", prose(sentence(fit.reason ?? `${name} does not vary`))));
    else fill(body, describe(fit));
  }

  return { node, needs: ["importance"], update };
}

function describe({ name, quality, shares, intervals = [] }) {
  const [tone, verdict] = quality >= 0.7 ? ["good", "good fit"] : ["warn", "rough fit"];
  const longest = greatest([shares[0][1], ...intervals.flat()]) || 1;
  const [length, whole] = [(share) => `${(100 * share) / longest}%`, (share) => Math.round(100 * share)];
  const bar = ([variable, share], i) => {
    const [low, high] = intervals[i] ?? [];
    const span = low != null && h("i", { style: { left: length(low), width: length(high - low) } });
    const range = low != null && h("small", ` ${whole(low)}–${whole(high)}`);
    const figure = h("span", h("strong", `${whole(share)}%`), range);
    return h("li", clipped(variable), h("div", h("b", { style: { width: length(share) } }), span), figure);
  };
  return [
    quality != null && h("p.quality", pill(tone, verdict), ` R² ${quality.toFixed(2)} for ${name}, cross-validated.`),
    h("ol.bars", shares.slice(0, SHOWN).map(bar)),
  ];
}
