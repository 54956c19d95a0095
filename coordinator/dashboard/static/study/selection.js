// What the user has picked. All of a study's cards share it, and the address holds it.

import { quantitiesOf } from "../charts/quantities.js";
import { recallEntries, recallNumber, remember } from "./address.js";

/** A range is { low, high }, of which either may be null, or { among } for choices. */
export function inRange(item, { low, high, among }) {
  if (among) return among.includes(item);
  return typeof item === "number" && item >= (low ?? -Infinity) && item <= (high ?? Infinity);
}

/**
 * - `chosen`: the evaluation that is explored, or null for the best. Event "choose".
 * - `pair`: the two that are compared. Either may be null, for the usual one. Event "compare".
 * - `trial`: values by variable that replace those of the evaluation `base`. Event "try".
 * - `ranges`: by a quantity's id, the range that selected designs lie in. Event "select".
 * - `members`: the `count` of all the study's designs in those, and whether it `has` one. Event "count".
 *
 * One that is not `kept` has nothing to do with the address.
 */
export function newSelection(chosen = null, kept = true) {
  const events = new EventTarget();
  let lines = new Map();

  function tell(type, values) {
    if (kept && values) remember(values);
    events.dispatchEvent(new Event(type));
  }

  const selection = {
    chosen: kept ? (recallNumber("design") ?? chosen) : chosen,
    pair: ["from", "to"].map(recallNumber),
    trial: new Map(kept ? recallEntries("try") : []),
    base: kept ? recallNumber("base") : null,
    ranges: new Map(recallEntries("select").filter(([, range]) => isRange(range))),
    members: null,
    quantities: new Map(),
    on: (types, listener) => types.split(" ").forEach((type) => events.addEventListener(type, () => listener())),
    /** A pick that the page makes by itself is not `wanted`, and stays out of the address. */
    choose(number, wanted = true) {
      if (number === selection.chosen && !selection.trial.size) return;
      Object.assign(selection, { chosen: number, trial: new Map(), base: null });
      tell("choose", { design: wanted ? number : null, try: null, base: null });
    },
    compare(from, to) {
      selection.pair = [from, to];
      tell("compare", { from, to });
    },
    /** The first change ties the trial to the evaluation `shown`, so that a new best design does not move it. */
    attempt(values, shown) {
      selection.trial = new Map(values && [...selection.trial, ...values]);
      selection.base = values ? (selection.base ?? shown) : null;
      tell("try", { try: selection.trial, base: selection.base });
    },
    /** Pairs of an id and its range. A range of null is dropped. */
    select(ranges) {
      const before = selection.query();
      for (const [id, range] of ranges) {
        if (range) selection.ranges.set(id, range);
        else selection.ranges.delete(id);
      }
      if (selection.query() === before) return;
      selection.members = null;
      tell("select", { select: selection.ranges });
    },
    clear: () => selection.select([...selection.ranges.keys()].map((id) => [id, null])),
    query: () => (selection.ranges.size ? JSON.stringify(Object.fromEntries(selection.ranges)) : null),
    found(query, members) {
      if (!members || query !== selection.query()) return;
      selection.members = members;
      tell("count");
    },
    /** The page judges what it has the values of, so that a drag shows at once. `own` has such values by id. */
    has(number, own) {
      const [line, ranges] = [lines.get(number), [...selection.ranges]];
      if (!line && !ranges.every(([id]) => own?.has(id))) return selection.members?.has(number) ?? false;
      return ranges.every(([id, range]) => inRange(line ? selection.quantities.get(id)?.of(line) : own.get(id), range));
    },

    needs: ["designs", "best"],
    update(known) {
      lines = new Map(known.designs.lines.map((line) => [line.number, line]));
      selection.quantities = new Map(quantitiesOf(known).map((quantity) => [quantity.id, quantity]));
      const gone = [...selection.ranges.keys()].filter((id) => !selection.quantities.has(id));
      selection.select(gone.map((id) => [id, null]));
      if (selection.ranges.size) tell("count"); // its ranges have their names now
    },
  };
  return selection;
}

function isRange(range) {
  const fits = ([key, item]) =>
    key === "among"
      ? Array.isArray(item) && item.every((each) => typeof each !== "object")
      : ["low", "high"].includes(key) && (item === null || typeof item === "number");
  return range?.constructor === Object && Object.entries(range).every(fits);
}
