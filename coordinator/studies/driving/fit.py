"""The confidence intervals of a calibration, kept with the study's totals so that a summary costs no computing."""

from evosift.coordinator.search.confidence import describe_fit
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.driving.state import StudyState
from evosift.coordinator.studies.reading.fit import is_fit_of

_GROWTH = 1.1  # while the best design stays, the intervals are computed again when the results have grown this much


def publish_fit(state: StudyState, search: Search) -> None:
    if not state.study.matches or (best := state.best) is None:
        return
    progress, results = state.progress, len(search.context.archive)
    known = progress.fit["results"] if progress.fit and is_fit_of(progress, best[0]) else 0
    if results > known * (1 if search.finished else _GROWTH):
        fit = describe_fit(search.context, best[1])
        progress.fit = fit and {"epoch": progress.epoch, "number": best[0], "results": results, "fit": fit}
