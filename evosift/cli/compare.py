"""`evosift compare`."""

import importlib.util
import json
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from evosift.cli import options, text
from evosift.cli.output import refuse_to_replace, write_whole
from evosift.coordinator.dispatch.placement import Placement
from evosift.models.errors import EvosiftError, InputError

if TYPE_CHECKING:
    from evosift.coordinator.analysis.comparison import Comparison, Replicate
    from evosift.coordinator.studies.changing.loading import LocalStudy
    from evosift.models.study import Study

_PLOT_FORMATS = (".png", ".svg", ".pdf")
_FIGURES = ("best", "median", "worst", "mean", "deviation")


@click.command()
@click.argument("study_file", metavar="STUDY")
@click.argument("algorithms", metavar="ALGORITHM...", nargs=-1, required=True)
@click.option(
    "--seeds", type=click.IntRange(1, 1000), metavar="N", default=5, show_default=True, help="Runs of each algorithm."
)
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Draw convergence: .png, .svg or .pdf.")
@options.force
@options.placed
@options.as_json
def compare(
    study_file: str,
    algorithms: tuple[str, ...],
    seeds: int,
    plot: Path | None,
    force: bool,
    placement: Placement,
    as_json: bool,
) -> None:
    """Run each algorithm on a study with several seeds, and tabulate the results.

    An ALGORITHM is a name, or a block as in a study file: '{name: de, parents: 40}'. The name of the study's own
    algorithm keeps its options. The seeds count up from the study's, and each run has the study's whole budget.

    A built-in formula runs in memory. Otherwise each run is a stored study, NAME-ALGORITHM-SEED: the same command
    resumes after an interruption, and more algorithms or seeds cost only the new runs.
    """
    from evosift.coordinator.analysis.comparison import Comparison, Replicate
    from evosift.coordinator.studies.changing.loading import LocalStudy

    if plot is not None:
        _check_plot(plot)
    local = LocalStudy.read(study_file)
    if plot is not None:
        refuse_to_replace(plot, local.study.name, force)
    planned = dict(_plan(local.study, given, seeds) for given in algorithms)
    runs: dict[str, list[Replicate]] = {label: [] for label in planned}
    try:
        run = _runner(local, placement)
        for index in range(seeds):
            for label, variants in planned.items():
                click.echo(text.printable(f"{label}: run {index + 1} of {seeds}"), err=True)
                runs[label].append(run(variants[index]))
    except InputError as error:
        raise error.within(study_file) if error.problems else error from None
    comparison = Comparison(local.study, runs)
    summary = comparison.summary()
    click.echo(json.dumps(summary, indent=2) if as_json else text.printable(_describe(summary)))
    if plot is not None:
        from evosift.cli.plots import render

        write_whole(plot, [render([partial(_draw, comparison)], plot.suffix.lower()[1:])], force, local.study.name)


def _check_plot(path: Path) -> None:
    if path.suffix.lower() not in _PLOT_FORMATS:
        raise InputError(f"--plot {path}: the name must end in one of {', '.join(_PLOT_FORMATS)}")
    if not path.parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}")
    if importlib.util.find_spec("matplotlib") is None:
        raise EvosiftError("--plot needs matplotlib: pip install matplotlib. The table needs nothing more")


def _plan(study: "Study", given: str, seeds: int) -> tuple[str, list["Study"]]:
    """An algorithm's label, and its study for each seed."""
    from evosift.coordinator.analysis.comparison import variant
    from evosift.models.formats.study_file import parse_study_text

    try:
        if given.lstrip().startswith("{"):
            algorithm = {"name": "auto"} | parse_study_text(given.encode(errors="replace"))
        else:
            algorithm = {"name": given} | (study.algorithm.options if given == study.algorithm.name else {})
        variants = [variant(study, algorithm, study.seed + index) for index in range(seeds)]
    except InputError as error:
        raise error.within(given[:100]) from None
    settings = (f"{name}={text.value(value)}" for name, value in variants[0].algorithm.options.items())
    return " ".join([variants[0].algorithm.name, *sorted(settings)]), variants


def _runner(local: "LocalStudy", placement: Placement) -> Callable[["Study"], "Replicate"]:
    from evosift.cli.progress import LiveProgress
    from evosift.coordinator.analysis.comparison import Replicate, formula_of
    from evosift.coordinator.studies.foreground import run_study
    from evosift.evaluators.preflight import preflight

    if formula := formula_of(local.study):
        preflight(local.study, local.source)
        return partial(Replicate.in_memory, formula=formula)
    stop = threading.Event()
    signals = options.stop_on_signals(stop)

    def run(study: "Study") -> "Replicate":
        with LiveProgress() as progress:
            summary = run_study(replace(local, study=study), placement, progress.update, stop)
        if signals:
            options.exit_stopped(signals)
        if summary["state"] != "finished":
            raise EvosiftError(f"{study.name}: {summary['error'] or summary['state']}")
        return Replicate.stored(study, placement.db)

    return run


def _describe(summary: dict[str, Any]) -> str:
    rows = [["algorithm", *_FIGURES, "feasible runs"]]
    for entry in summary["algorithms"]:
        figures = ("-" if entry[name] is None else text.value(entry[name]) for name in _FIGURES)
        rows.append([entry["algorithm"], *figures, f"{entry['feasible_runs']} of {len(entry['runs'])}"])
    corner = ", ".join(f"{name} {text.value(value)}" for name, value in (summary.get("reference") or {}).items())
    title = f"{summary['name']}: {summary['measure']}{corner and f' up to {corner}'}; {summary['better']} is better"
    return "\n".join([title, *text.table(rows)])


def _draw(comparison: "Comparison", axes: Any) -> None:
    import numpy as np

    counts, curves = comparison.curves()
    for label, (best, median, worst) in curves.items():
        (line,) = axes.step(counts, median, where="post", label=label)
        axes.fill_between(counts, best, worst, step="post", color=line.get_color(), alpha=0.15, linewidth=0)
    values = np.array(list(curves.values()))
    values = values[np.isfinite(values)]
    if len(values) and 0 < values.min() < values.max() / 100:
        axes.set_yscale("log")
    axes.set(xlabel="evaluations", ylabel=comparison.measure, xlim=(0, max(1, counts[-1])))
    axes.set_title(f"{comparison.study.name}: median, and best to worst")
    axes.legend()
