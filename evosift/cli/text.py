"""Summaries, as a person reads them in a terminal."""

import json
import math
import shlex
import textwrap
from typing import Any

import click

from evosift.cli import chances
from evosift.cli.columns import table as table
from evosift.models import remedies

_FRONT_ROWS = 20
_FRONT_VARIABLES = 8
_REVISIONS = _CHANGES = 5
_CASE_COLUMNS = 6
_REASON_LENGTH = 160


def printable(text: str) -> str:
    """A simulator's log must not steer the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else "\ufffd" for c in text.replace("\r\n", "\n"))


def advice(message: str, name: str | None = None) -> str:
    """With the flag or the command for each thing that it advises. `name` is the study's, if not the command's."""
    context = click.get_current_context(silent=True)
    return printable(remedies.with_commands(message, name or (context.meta.get("study") if context else None)))


def value(item: Any) -> str:
    if isinstance(item, list) and all(isinstance(each, float) for each in item):
        return f"[{', '.join(map(value, item))}]"
    if isinstance(item, dict) and isinstance(item.get("y"), list) and isinstance(item.get("x"), list):
        return f"a curve of {len(item['y']):,} points"
    return f"{item:.8g}" if isinstance(item, float) else item if isinstance(item, str) else json.dumps(item)


def estimate(result: dict[str, Any], name: str) -> str:
    """An output. A mean of noisy runs has its standard error, and as many digits as that leaves meaning to."""
    mean, error = result["outputs"][name], result.get("errors", {}).get(name)
    if not error:
        return value(mean)
    digits = 2 + math.floor(math.log10(max(abs(mean), error))) - math.floor(math.log10(error))
    return f"{mean:#.{min(digits, 15)}g}".rstrip(".") + f" ± {error:.2g}"


def duration(seconds: float) -> str:
    minutes, hours = int(seconds // 60), int(seconds // 3600)
    if hours >= 48:
        return f"{hours // 24} d {hours % 24} h"
    return (
        f"{hours} h {minutes % 60} min"
        if hours
        else f"{minutes} min {int(seconds % 60)} s"
        if minutes
        else f"{seconds:.0f} s"
    )


def best_value(summary: dict[str, Any]) -> str:
    best = summary["best"]
    if best is None:
        if not summary["objectives"]:
            return "no objective"
        return "no result counts yet" if summary["counts"]["done"] and summary["revisions"] else "no result yet"
    if summary.get("front_size"):
        return f"{summary['front_size']} designs on the front"
    found = [f"{name} {estimate(best, name)}" for name in summary["objectives"]]
    values = ", ".join(
        found + ([f"yield {chances.percent(best['yield']['value'])}"] if best.get("probabilities") else [])
    )
    if not summary["objectives"]:
        return values or "no objective"
    values += f" ({_runs(best)})" if "repeats" in best else ""
    if best.get("stale"):
        return f"no current result (stale best {values})"
    if best.get("unconfirmed"):
        return f"no confirmed best yet (unconfirmed {values})"
    return f"best {values}" if best["feasible"] else f"none feasible yet ({values})"


def counts(summary: dict[str, Any]) -> str:
    return ", ".join(f"{count} {state}" for state, count in summary["counts"].items() if count or state == "done")


def spending(summary: dict[str, Any]) -> str:
    cost = f", at a cost of {summary['cost']:.1f}" if "cost" in summary else ""
    free, budget = summary.get("free"), summary["budget"]["evaluations"]
    if not free:
        return f"{counts(summary)}{cost} of {budget}"
    paid = cost or f": {summary['spent']}"
    return f"{counts(summary)}{paid} of {budget}, and {free} outside the budget"


def overview(summaries: list[dict[str, Any]]) -> str:
    owned = any(s["owner"] for s in summaries)
    rows = [(s["name"], *[s["owner"] or "-"] * owned, s["state"], spending(s), best_value(s)) for s in summaries]
    return "\n".join(table(rows)) if rows else "there is no study yet"


def describe(summary: dict[str, Any]) -> str:
    reason = summary["stop_reason"]
    left = f", about {duration(summary['seconds_left'])} left" if summary["seconds_left"] else ""
    warm = f", and {summary['warm_start']} from a warm start" if summary["warm_start"] else ""
    spent = duration(summary["seconds"])
    lines = [
        f"{summary['name']}: {summary['state']}" + (f" ({reason})" if reason not in (None, summary["state"]) else ""),
        *(f"{key}: {summary[key]}" for key in ("description", "owner") if summary[key]),
        *[f"priority: {summary['priority']:g}"] * (summary["priority"] != 1),
        f"evaluations: {spending(summary)}{warm}, in {spent}{left}",
        *_failures(summary),
    ]
    if fidelities := summary.get("fidelities"):
        lines.append(f"fidelities: {', '.join(_fidelity(name, use) for name, use in fidelities.items())}")
    if "rank_correlation" in (statistics := summary["statistics"]):
        spared = (
            f"spared {statistics['offspring_spared']:.0f} offspring, and " if "offspring_spared" in statistics else ""
        )
        lines.append(f"surrogates: {spared}ranked with a correlation of {statistics['rank_correlation']:.2f}")
    lines += _front(summary) if summary.get("front") else _best(summary)
    if "grid_designs" in statistics:
        lines.append(f"the whole grid has {statistics['grid_designs']:.6g} designs")
    if not summary["objectives"] and not summary["best"]:
        lines.append("there is no objective, and so no best design; `evosift export` gives the results")
    lines += _fit(summary["fit"]) if summary.get("fit") else []
    lines += _folders(summary)
    lines += outlook(summary)
    if summary["requested"]:
        lines.append(f"waiting to be run next: {summary['requested']}")
    for revision in summary["revisions"][-_REVISIONS:]:
        changes, more = revision["changes"][:_CHANGES], len(revision["changes"][_CHANGES:])
        said = "; ".join([*changes, *[f"and {more} more"] * bool(more)])
        lines.append(f"revision {revision['number']}, after {revision['after']}: {said}")
    lines += [notice if notice.startswith("warning: ") else f"note: {notice}" for notice in summary["notices"]]
    return "\n".join(lines)


def outlook(summary: dict[str, Any]) -> list[str]:
    """A line, if more runs are unlikely to help."""
    if not (found := summary["outlook"]) or not found["settled"]:
        return []
    line = f"more runs are unlikely to gain over {100 * found['tolerance']:.3g}%"
    if "tolerance" in summary["budget"]:
        return [line]
    return [f"{line}: the last {found['quiet']} designs did not. `budget.tolerance` ends a study at that point"]


def show(summary: dict[str, Any], as_json: bool) -> None:
    click.echo(json.dumps(summary, indent=2) if as_json else advice(describe(summary), summary["name"]))
    if summary["error"]:
        click.echo(advice(f"{summary['name']}: {summary['error']}", summary["name"]), err=True)


def _failures(summary: dict[str, Any]) -> list[str]:
    rows = [
        (str(each["count"]), each["cause"], f"evaluation {each['number']} {_first_line(each['reason'] or '')}")
        for each in summary["failures"]
    ]
    if not rows:
        return []
    others = summary["counts"]["failed"] - sum(each["count"] for each in summary["failures"])
    return [
        "failures by cause, with the latest of each:",
        *table(rows + [(str(others), "others", "")] * (others > 0), "  "),
    ]


def _first_line(text: str) -> str:
    return textwrap.shorten(text.partition("\n")[0], _REASON_LENGTH, placeholder=" ...")


def _best(summary: dict[str, Any]) -> list[str]:
    if (best := summary["best"]) is None:
        return []
    units = summary["units"]

    def rows(part: str, length: int | None) -> list[str]:
        unit = units[part]
        shown = {name: estimate(best, name) if part == "outputs" else value(item) for name, item in best[part].items()}
        unit = {name: f"({text})" if isinstance(best[part].get(name), dict) else text for name, text in unit.items()}
        for name, measure in best.get("measures", {}).items() if part == "outputs" else ():
            unit[name] = f"{unit.get(name, '')} ({measure}; nominally {value(best['nominal'][name])})".lstrip()
        return table([(name, f"{text[:length]} {unit.get(name, '')}") for name, text in shown.items()], "  ")

    title = "best design" if best["feasible"] else "no design is feasible; the least violating"
    if "required" in best and not (best["feasible"] and summary["objectives"]):
        title = "no design is known to be feasible; the nearest" if summary["objectives"] else "nominal inputs"
    if best.get("stale"):
        title = "no result is current; the stale best, from an earlier simulator"
    elif best.get("unconfirmed"):
        title = "this design leads, but is unconfirmed: it has yet to be run"
    plain = "outputs of the nominal run:" if "required" in best else "outputs:"
    return [
        f"{title} (evaluation {best['number']}):",
        *rows("design", None),
        f"outputs ({_runs(best)}{' ± standard error' * bool(best['errors'])}):" if "repeats" in best else plain,
        *rows("outputs", 100),
        *_cases(best),
        *chances.distributions(best, units["outputs"]),
        *chances.probabilities(best),
        *chances.verification(best.get("verification"), best.get("required", {})),
    ]


def _runs(result: dict[str, Any]) -> str:
    return f"mean of {result['repeats']} runs" if result["repeats"] > 1 else "one run"


def _cases(best: dict[str, Any]) -> list[str]:
    """A row for each case. The outputs that govern come first, then others that differ between the cases."""
    if not (cases := best.get("cases")):
        return []
    governing, outputs = best["governing"], [case["outputs"] for case in cases.values()]
    differing = [name for name, first in outputs[0].items() if any(each.get(name) != first for each in outputs)]
    names = [name for name in dict.fromkeys([*governing, *differing]) if name in outputs[0]][:_CASE_COLUMNS]
    rows = [
        [
            name,
            str(case["number"]),
            *(value(case["outputs"].get(output))[:20] for output in names),
            ", ".join(output for output, governor in governing.items() if governor == name),
        ]
        for name, case in cases.items()
    ]
    return ["cases:", *table([["case", "evaluation", *names, "governs"], *rows], "  ")]


def _folders(summary: dict[str, Any]) -> list[str]:
    """Where the best design's runs are."""
    runs = summary["best_folders"]
    if not runs:
        return []
    files = sum(run["files"] for run in runs)
    if "repeats" in summary["best"]:  # the last of each case stands for the rest
        runs = list({run["case"]: run for run in runs}.values())
    among_several = summary.get("front") or "repeats" in summary["best"]
    title = f"folder of evaluation {runs[0]['number']}" if among_several else "folder"
    places = [
        f"{run['folder']} on {run['host']}" if run["folder"] else f"not kept; ran on {run['host']}" for run in runs
    ]
    rows = [[run["case"] or f"evaluation {run['number']}", place] for run, place in zip(runs, places, strict=True)]
    lines = [f"{title}: {places[0]}"] if len(runs) == 1 else ["folders:", *table(rows[-_FRONT_ROWS:], "  ")]
    if files:
        lines.append(f"collected files: {files}; `evosift fetch` gives them")
    return lines


def _fidelity(name: str, use: dict[str, Any]) -> str:
    return f"{use['runs']} {name} at {use['cost']:.2g}{' (measured)' * use['measured']}"


def _fit(fit: dict[str, Any]) -> list[str]:
    rows = [
        (
            name,
            f"{each['value']:.6g}",
            "no interval" if each["error"] is None else f"± {each['high'] - each['value']:.3g}",
        )
        for name, each in fit["parameters"].items()
    ]
    spread = "" if fit["deviation"] is None else f", with a residual deviation of {fit['deviation']:.3g}"
    title = f"fit to {fit['points']:,} points{spread}; {fit['confidence']:.0%} confidence intervals:"
    return [title, *table(rows, "  "), *(f"note: {note}" for note in fit["notes"])]


def _front(summary: dict[str, Any]) -> list[str]:
    front, names, compromise = summary["front"], list(summary["objectives"]), summary.get("compromise")
    spaced = {i * (len(front) - 1) // (_FRONT_ROWS - 1) for i in range(_FRONT_ROWS)}
    shown = [item for place, item in enumerate(front) if place in spaced or item["number"] == compromise]
    first = front[0]["design"]
    varied = [name for name in first if any(item["design"].get(name) != first[name] for item in front)]
    variables = [name for name in varied if not isinstance(first[name], list)][:_FRONT_VARIABLES]
    runs = ["repeats"] * all("repeats" in item for item in shown)
    yields = ["yield"] * all(item.get("probabilities") for item in shown)
    rows = [
        [str(item["number"]), *(estimate(item, name) for name in names), *(str(item[key]) for key in runs)]
        + [chances.percent(item[key]["value"]) for key in yields]
        + [value(item["design"].get(name)) for name in variables]
        + ["compromise" * (item["number"] == compromise)]
        for item in shown
    ]

    def headings(part: str, among: list[str]) -> list[str]:
        units = summary["units"][part]
        return [f"{name} ({units[name]})" if name in units else name for name in among]

    some = f" ({len(shown)} are shown; `evosift export` has all)" if len(shown) < len(front) else ""
    title = f"front: {len(front)} designs{some}, hypervolume {value(summary['hypervolume'])}"
    head = ["evaluation", *headings("outputs", names), *runs, *yields, *headings("design", variables), ""]
    hint = (
        f"`evosift show {shlex.quote(summary['name'])} NUMBER` gives all of one design; "
        "`predict`, `limits` and `tolerance` take --at NUMBER"
    )
    return [title, *table([head, *rows], "  "), hint]
