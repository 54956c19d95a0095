// Who changed the study, and how. A report does not hold this.

import { call, studyPath } from "../api.js";
import { card, fill, h } from "../dom.js";
import { moment } from "../format.js";

export function historyCard(source) {
  const { node, body } = card("history", "Who changed it");
  let asked;

  async function update({ summary }) {
    const revision = summary.stamp?.split("-")[1];
    if (!source.live || revision === asked) return;
    asked = revision;
    const found = await call("GET", `${studyPath(summary.name)}/history`).catch(() => (asked = null));
    if (!found) return;
    node.hidden = !found.history.length;
    fill(body, h("ul.tall", { tabindex: 0 }, found.history.map(item)));
  }

  return { node, needs: ["summary"], update };
}

function item({ time, by, action, details }) {
  return h(
    "li",
    h("p", h("strong", action), h("span.muted", ` by ${by} · ${moment(time)}`)),
    details.map((line) => h("p", line)),
  );
}
