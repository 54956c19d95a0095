// How the study and its simulator have changed.

import { button, card, fill, h } from "../dom.js";
import { count, moment } from "../format.js";

export function revisionsCard(steer) {
  const { node, body, tools } = card("revisions", "Revisions");

  function update({ summary: { revisions, harmless } }) {
    node.hidden = !revisions.length;
    fill(tools, steer && harmless && button("Retract “harmless”…", steer.retract));
    const item = ({ number, time, after, changes }) =>
      h(
        "li",
        h("p", h("strong", `R${number}`), h("span.muted", ` after ${count(after, "evaluation")} · ${moment(time)}`)),
        changes.map((change) => h("p", change)),
      );
    fill(body, h("ul.tall", { tabindex: 0 }, revisions.map(item).reverse()));
  }

  return { node, needs: ["summary"], update };
}
