// Numbers and times as a person reads them.

/** The words for each state of a design that has a result. */
export const KINDS = {
  feasible: "feasible",
  unproved: "not proved",
  infeasible: "infeasible",
  outside: "out of bounds",
  stale: "stale",
  partial: "some cases",
  coarse: "coarse",
  drawn: "drawn",
  unscored: "not scored",
  excluded: "excluded",
  failed: "failed",
};

/** The states of a design that has a current score, and lies within the bounds. The best come last. */
export const SCORED = ["infeasible", "unproved", "feasible"];

export function leaderWord(outline) {
  return outline?.objectives.length > 1 ? "on the front" : "best";
}

const [SMALL, LARGE] = [1e-4, 1e6]; // beyond these, a number has an exponent

/** The form of a number depends only on its size. */
export function value(item, digits = 6) {
  if (item == null) return "–";
  if (typeof item !== "number") return String(item);
  const whole = Math.abs(item) >= 1 && Math.abs(item) < LARGE ? Math.floor(Math.log10(Math.abs(item))) + 1 : 1;
  const rounded = Number(item.toPrecision(Math.max(digits, whole)));
  if (!Number.isFinite(rounded)) return exponent(item);
  return hasExponent(rounded) ? exponent(rounded) : String(rounded);
}

export function hasExponent(item) {
  return item !== 0 && (Math.abs(item) < SMALL || Math.abs(item) >= LARGE);
}

export function exponent(item) {
  return item ? item.toExponential().replace("e+", "e") : "0";
}

/** The texts of a value and of its error. The value has only the digits that the error leaves it. */
export function estimate(item, error) {
  if (item == null || !error) return [value(item)];
  const digits = 2 + Math.floor(Math.log10(Math.abs(item) || error)) - Math.floor(Math.log10(error));
  const rounded = (number, kept) => value(Number(number.toPrecision(kept)), kept);
  return [rounded(item, Math.max(2, Math.min(7, digits))), rounded(error, 2)];
}

export function unitOf({ units }, output) {
  return units.find(([name]) => name === output)?.[1];
}

export function amount(item, unit, digits = 6) {
  return unit && item != null ? `${value(item, digits)} ${unit}` : value(item, digits);
}

export function titled(name, unit) {
  return unit ? `${name} [${unit}]` : name;
}

export function count(number, noun = "", plural = `${noun}s`) {
  return `${number.toLocaleString("en")}${noun && ` ${number === 1 ? noun : plural}`}`;
}

export function percent(share) {
  if (share > 0 && share < 1e-4) return "under 0.01%";
  if (share >= 0.995 && share < 1) return chance(share);
  return `${share >= 0.1 ? count(Math.round(100 * share)) : value(100 * share, 2)}%`;
}

/** A probability, with two digits of what it lacks of 100%, as the command line gives it. Only a certainty is 100%. */
export function chance(share, rounding = Math.round) {
  const decimals = share > 0 && share < 1 ? Math.min(4, Math.max(1, -1 - Math.floor(Math.log10(1 - share)))) : 0;
  const steps = 10 ** (decimals + 2);
  const whole = Math.min(rounding(Number((share * steps).toFixed(6))), steps - (share < 1));
  return `${(whole / 10 ** decimals).toFixed(decimals)}%`;
}

export function chanceInterval({ low, high }) {
  return `${chance(low, Math.floor)} to ${chance(high, Math.ceil)}`;
}

/** A probability that the study asks for, with every digit. */
export function asked(share) {
  return share == null ? "" : `${value(100 * share, 10)}%`;
}

export function oneIn(share) {
  return share > 1e-9 ? `1 in ${count(Number((1 / share).toPrecision(2)))}` : "";
}

export function duration(seconds) {
  if (seconds == null) return "–";
  if (seconds < 1) return `${Math.round(seconds * 1000)} ms`;
  if (seconds < 59.5) return `${value(seconds, 2)} s`;
  const [small, ratio, units] =
    seconds < 3600
      ? [seconds, 60, ["min", "s"]]
      : seconds < 172800
        ? [seconds / 60, 60, ["h", "min"]]
        : [seconds / 3600, 24, ["d", "h"]];
  const [whole, rest] = [Math.floor(Math.round(small) / ratio), Math.round(small) % ratio];
  return `${count(whole)} ${units[0]}${rest ? ` ${rest} ${units[1]}` : ""}`;
}

export function moment(time) {
  return new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/** Lines of at most `length` letters, which end after a space or an underscore where they can. */
export function wrapped(text, length) {
  const most = Math.max(4, length);
  return text.match(new RegExp(`.{1,${most}}$|.{1,${most - 1}}[ _]|.{1,${most}}`, "gu")) ?? [];
}

export function shortened(text, length) {
  const letters = [...text];
  return letters.length > length ? `${letters.slice(0, Math.max(1, length - 1)).join("")}…` : text;
}
