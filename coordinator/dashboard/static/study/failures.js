// Failures by cause, each with its latest example.

import { button, card, fill, h, pill } from "../dom.js";
import { count, value } from "../format.js";
import { evaluationLink } from "./evaluation.js";
import { logBlock } from "./log.js";

export function failuresCard(open, showCause, steer) {
  const { node, tools, body, note } = card("failures", "Why evaluations failed");
  if (steer) tools.append(button("Run all again…", steer.rerunFailed));

  function group({ cause, count: size, latest, reason, log, trait, stale, settings }) {
    const all = button(`List all ${count(size)}`, () => showCause(cause), { class: "link", "data-key": cause });
    return h(
      "li",
      h(
        "div",
        h("h3", h("span.pill.failed", count(size)), h("span", cause), stale > 0 && stalePill(stale, size)),
        settings.length > 0 && h("p", "In ", h("strong", settings.join("; ")), "."),
        trait && h("p.trait", traitText(trait, size - stale)),
        h("p.muted", `Evaluation ${latest[0]} ${reason}`),
        h(
          "p.links",
          latest.map((number) => evaluationLink(number, open)),
          size > latest.length && all,
        ),
      ),
      log && logBlock(log),
    );
  }

  function update({ failures: { total, causes, groups } }) {
    node.hidden = !total;
    fill(body, h("ul", groups.map(group)));
    fill(note, causes > groups.length && `These are the ${groups.length} commonest of ${count(causes)} causes.`);
  }

  return { node, needs: ["failures"], update };
}

function stalePill(stale, size) {
  return pill("stale", stale < size ? `${count(stale)} stale` : "stale");
}

/** What the failed designs share, to follow "All". */
export function traitFact({ name, relation, value: bound }) {
  return name == null
    ? [" ran on ", h("strong", bound)]
    : [" have ", h("strong", `${name} ${relation} ${value(bound, 4)}`)];
}

function traitText(trait, size) {
  const { checked, shared, done } = trait;
  const which = checked < size ? `All ${count(checked)} that were sampled` : `All ${count(size)}`;
  return [which, traitFact(trait), `, against ${shared ? count(shared) : "none"} of ${count(done)} that worked.`];
}
