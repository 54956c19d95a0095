// The steps of one run: what each took, and which came from the cache.

import { call, studyPath } from "../api.js";
import { h, pill } from "../dom.js";
import { duration } from "../format.js";

/** For an evaluation's dialog. It stays empty unless the run had several steps. */
export function stepsSection(name, number) {
  const node = h("section", { hidden: true });
  call("GET", `${studyPath(name)}/evaluations/${number}/steps`).then(
    ({ steps }) => {
      node.hidden = !steps.length;
      node.append(h("h3", "Steps"), h("ol.steps", steps.map(row)));
    },
    () => {},
  );
  return node;
}

function row({ name, seconds, cached, failed }, index) {
  const took = seconds == null ? "not run" : `${cached ? "saved" : "took"} ${duration(seconds)}`;
  return h(
    "li",
    name ?? `step ${index + 1}`,
    " ",
    cached && pill("good", "cached"),
    failed && pill("failed"),
    h("span.muted", ` ${took}`),
  );
}
