// A design's probabilities under uncertainty, as tables.

import { h, pill, table } from "../dom.js";
import { asked, chance, chanceInterval, count, oneIn } from "../format.js";

const TONES = { met: "good", proved: "good", "not met": "bad", refuted: "bad" };

/** The probabilities of `detail.describe`'s `chances`, and beside them the counts of a verification. */
export function chanceTables({ limits, yield: together, verification, contradicted }) {
  if (!together) return null;
  const whole = (limits.length > 1 || together.required != null) && { ...together, name: h("strong", "Yield") };
  const rows = [whole, ...limits].filter(Boolean);
  const estimated = (row) => [
    row.name,
    [h("strong", chance(row.value)), " ", verdictPill(row.verdict)],
    chanceInterval(row),
    oneIn(1 - row.value),
    asked(row.required),
  ];
  const scrolled = (label, titles, lines) =>
    h("div.scroller.tall", { tabindex: 0, role: "group", "aria-label": label }, table(titles, lines));
  const titles = ["Limit", "Holds", "95% interval", "Fails", "Required"];
  return [
    contradicted && h("p.notice", "Real runs have contradicted the model. Rely only on a design's counted runs."),
    h(
      "div.columns",
      h("section", h("h3", verification ? "By the model and the real draws" : "By the model"), scrolled("Probabilities", titles, rows.map(estimated))),
      verification &&
        h(
          "section.verification",
          h("h3", `Verified by ${count(verification.runs, "real draw")}`),
          scrolled("Verification", ["Limit", "Broken", "Holds", "95% interval"], rows.flatMap(countedRow)),
          h("p.note", verificationNote(verification, rows)),
        ),
    ),
  ];
}

function countedRow({ name, counted }) {
  if (!counted) return [];
  const claim = counted.claim === "open" ? "not proved" : counted.claim;
  const doubt = counted.contradicts_model && [" ", pill("bad", "the model disagrees")];
  const holds = [h("strong", chance(counted.value)), " ", verdictPill(claim), doubt];
  return [[name.cloneNode?.(true) ?? name, count(counted.broken), holds, chanceInterval(counted)]];
}

function verificationNote({ failed, runs_to_prove: needed }, rows) {
  return [
    failed > 0 && `${count(failed)} of the draws failed, and so broke every limit. `,
    rows.some(({ counted }) => counted?.claim === "open") &&
      `A proof by runs alone takes at least ${count(needed)} draws, and more if any is broken.`,
  ].filter(Boolean);
}

export function verdictPill(verdict) {
  return verdict && pill(TONES[verdict] ?? "warn", verdict);
}
