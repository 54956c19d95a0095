"""Writes the reference pages from the code: `python -m evosift.cli.reference docs`."""

import sys
from collections.abc import Iterable
from pathlib import Path

from evosift.cli import listing
from evosift.coordinator.search import registry
from evosift.coordinator.search.algorithm import Options
from evosift.coordinator.search.algorithms.add_ons import AddOnOptions
from evosift.coordinator.search.algorithms.ea import EvolutionOptions
from evosift.coordinator.search.operators.bounds import BoundOptions
from evosift.coordinator.search.operators.differential import DifferentialOptions
from evosift.coordinator.search.population_method import PopulationOptions
from evosift.coordinator.search.ranking import ParetoOptions, RankingOptions
from evosift.evaluators import problems

COMMAND = "python -m evosift.cli.reference docs"

# An option is listed under the first of these that has it, and again only where an algorithm redefines it.
_SHARED: dict[str, type[Options]] = {
    "Bounds": BoundOptions,
    "Constraints": RankingOptions,
    "Several objectives": ParetoOptions,
    "Screening and demes": PopulationOptions,
    "Breeding": EvolutionOptions,
    "Population size and add-ons": AddOnOptions,
    "Differential mutation": DifferentialOptions,
}


def pages() -> dict[str, str]:
    return {"algorithm-options.md": _algorithms_page(), "problems.md": _problems_page()}


def _algorithms_page() -> str:
    kinds = {name: registry.lookup(name) for name in registry.names()}
    own = {
        name: listing.options(kind.options_type)
        for name, kind in kinds.items()
        if kind.__module__.startswith("evosift.")
    }
    parts = [
        "# Algorithm options",
        f"<!-- Written by `{COMMAND}`. Do not edit. -->",
        "Options stand beside the name: `algorithm: {name: de, parents: 40}`. `evosift algorithms NAME` lists all that"
        " one algorithm takes, and [Algorithms](algorithms.md) describes the methods. Where the default is a dash, the"
        " option is off or its description says what holds.",
        "## Shared options",
    ]
    listed: dict[str, list[str]] = {name: [] for name in own}
    seen: dict[type[Options], listing.Entry] = {}
    for title, group in _SHARED.items():
        inherited = {option for earlier, options in seen.items() if issubclass(group, earlier) for option in options}
        seen[group] = {name: option for name, option in listing.options(group).items() if name not in inherited}
        takers = [name for name in own if issubclass(kinds[name].options_type, group)]
        for name in takers:
            listed[name].append(f"[{title.lower()}](#{title.lower().replace(' ', '-')})")
            own[name] = {key: option for key, option in own[name].items() if seen[group].get(key) != option}
        parts += [f"### {title}", f"For {', '.join(f'`{name}`' for name in takers)}.", _options_table(seen[group])]
    parts.append("## By algorithm")
    for name, options in own.items():
        shared = f" Shared options: {', '.join(listed[name])}." if listed[name] else ""
        parts += [f"### `{name}`", listing.algorithm(name)["summary"] + shared]
        # A family's first member lists what the later ones have in common with it.
        elders = [other for other in list(own)[: list(own).index(name)] if own[other]]
        if like := [other for other in elders if issubclass(kinds[name].options_type, kinds[other].options_type)]:
            options = {key: option for key, option in options.items() if own[like[0]].get(key) != option}
            parts[-1] += f" It also has those of [`{like[0]}`](#{like[0]})."
        parts += [_options_table(options)] if options else []
    return "\n\n".join(parts) + "\n"


def _options_table(options: listing.Entry) -> str:
    rows = (
        [f"`{name}`", option["values"], listing.shown(option["default"]), option["description"]]
        for name, option in options.items()
    )
    return _table(["Option", "Values", "Default", "Meaning"], rows)


def _problems_page() -> str:
    rows = [{"name": f"`{name}`"} | listing.problem_row(listing.problem(name)) for name in problems.makers()]
    parts = [
        "# Built-in problems",
        f"<!-- Written by `{COMMAND}`. Do not edit. -->",
        "A built-in problem supplies its variables, objectives and constraints. `evosift problems NAME` shows them.",
        "```yaml\nevaluator: {problem: rastrigin, dimension: 30}\nbudget: 5000\n```",
        "`dimension` sets the number of variables where there is a choice. The first number below is the default, and"
        " the best known value is for that number. A study may narrow or fix a problem's variables.",
        _table([name.capitalize() for name in rows[0]], (list(row.values()) for row in rows)),
    ]
    return "\n\n".join(parts) + "\n"


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


if __name__ == "__main__":
    for file_name, content in pages().items():
        (Path(sys.argv[1]) / file_name).write_text(content, encoding="utf-8")
