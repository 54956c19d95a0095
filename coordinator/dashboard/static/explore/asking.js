// Asking the study's models about the chosen design, for one card.

import { fill, h, prose } from "../dom.js";

export const RETRY_MS = 3000;

/** `importance` comes when the models are fitted, and again when they have learnt more. `progress` picks a compromise. */
export const NEEDS = ["best", "progress", "importance"];

/**
 * Gives a function to call with the views, and without them whenever `query()` may have changed. `draw` gets each
 * answer and the outline. One request is out at a time. A card that is out of sight waits, unless it is empty.
 */
export function asking({ node, body, note }, source, topic, query, draw) {
  const [content, why] = [h("div.answer"), h("p.muted")];
  body.append(why, content);
  let [known, shown, reason, busy, inSight] = [null, null, null, false, !source.live];

  async function ask(given = known) {
    known = given;
    if (!known) return;
    // If the results are too few for any model, the card of importance says so for all.
    const repeated = reason != null && reason === known.importance.reason;
    node.hidden = !known.importance.designs || repeated;
    const asked = Object.fromEntries(Object.entries(query(known)).filter(([, item]) => item != null));
    const key = JSON.stringify([asked, known.importance.stamp, known.best.evaluation?.number]);
    node.ariaBusy = String(key !== shown);
    if (!known.importance.designs || busy || key === shown || (shown && !inSight && !reason)) return;
    busy = true;
    const { outline } = known.best;
    const answer = await source.explore(topic, asked).catch(refusal);
    [busy, shown, reason] = [false, answer.passing ? null : key, answer.reason];
    fill(why, answer.reason && reasonText(answer.reason));
    content.hidden = note.hidden = Boolean(answer.reason);
    if (!answer.reason && outline.variables.length === known.best.outline.variables.length)
      draw(answer, outline, content);
    if (answer.passing) setTimeout(() => node.isConnected && ask(), RETRY_MS);
    else ask();
  }

  const watch = (entries) => {
    inSight = entries.at(-1).isIntersecting;
    ask();
  };
  if (source.live) new IntersectionObserver(watch, { rootMargin: "200px" }).observe(node);
  return ask;
}

/** The part of a query that names the chosen design, with what the sliders have changed. */
export function trialQuery({ chosen, base, trial }) {
  return { number: base ?? chosen, design: trial.size ? JSON.stringify(Object.fromEntries(trial)) : null };
}

export function through(number, { trial }) {
  return trial.size ? "the design on the sliders" : `evaluation ${number}`;
}

/** A failed request as an answer. One that never reached the server is `passing`, and worth making again. */
export function refusal(error) {
  return { reason: error.message, passing: error.status === 0 };
}

/** Why there is no answer. */
export function reasonText(reason) {
  return prose(sentence(reason));
}

/** A message of the server's. It may begin with a user's name for something, which keeps its case. */
export function sentence(text) {
  const opened = text.replace(/^(the|there|a|no|held|taken|left|some|for|not|too|this|evaluation|its|warning:) /, (word) => word[0].toUpperCase() + word.slice(1));
  return /[.?!]$/.test(text) ? opened : `${opened}.`;
}
