"""The answers of a study under uncertainty. They come from the scorer's model, so they agree with the summary."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from evosift.coordinator.analysis.answers.dataset import Result, Unsupported
from evosift.coordinator.analysis.history import History
from evosift.coordinator.search.reliability.distributions import QUANTILES
from evosift.coordinator.search.reliability.scoring import UncertainScorer
from evosift.coordinator.search.surrogates.calibrated import Z95
from evosift.coordinator.store import history as stored
from evosift.models import claims, remedies
from evosift.models.designs import flat
from evosift.models.evaluation import Evaluation
from evosift.models.uncertainty import scattering

_GROUPS = 4  # of the jackknife
_SAMPLING = 0.015  # the error of a share near 1, from the few draws that estimate it
_RARE = QUANTILES[0]
_TOO_FEW = f"the runs are too few for a model of the scatter; raise the budget, or {remedies.VERIFY}"


class Scattered:
    def __init__(self, history: History) -> None:
        self._history, self._study = history, history.study

    def tolerance(self, number: int | None) -> dict[str, Any]:
        """Shaped as the answer for stated tolerances, with the design's probabilities and distributions too."""
        result = self._described(number)
        design, outputs, variables = flat(result["design"]), [], []
        for name, variable in scattering(self._study.variables).items():
            assert variable.spread
            size = variable.spread.size_at(design[name])
            variables.append({"name": name, "value": design[name], "tolerance": size, "family": variable.spread.family})
        for name, found in result["distributions"].items():
            low, high = (found["quantiles"][str(level)] for level in (_RARE, QUANTILES[-1]))
            row = {"name": name, "value": found["mean"], "low": low, "high": high, "deviation": found["deviation"]}
            row |= {"error": None, "driver": next((each for each, _ in found["importance"]), None), "reason": None}
            held, asked = result["probabilities"].get(name), result["required"]["probabilities"].get(name, 1 - _RARE)
            claim = held and claims.claim(held["low"], held["high"], asked)
            outputs.append(row | {"breaks": claim and claim == "refuted", "may_break": claim and claim != "proved"})
        notes = [
            f"by the study's own scatter: each value is a mean, and {_RARE:.1%} of the draws lie beyond either end"
        ]
        shown = ("feasible", "probabilities", "yield", "required", "distributions")
        own = {key: result[key] for key in shown}
        return {"number": result["number"], "variables": variables, "outputs": outputs, "notes": notes} | own

    def importance(self) -> dict[str, Any]:
        """Of each input's scatter, at the best design. The intervals are a jackknife's, over groups of runs."""
        result, fits = self._described(None), []
        others = [self._without(group, result["runs"]) for group in range(_GROUPS)]
        for name, found in result["distributions"].items():
            intervals = []
            for variable, share in found["importance"]:
                shares = [
                    dict(each[name]["importance"]).get(variable, 0.0) if name in each else np.nan for each in others
                ]
                error = np.hypot(np.sqrt(_GROUPS - 1) * np.std(shares), _SAMPLING * np.sqrt(share))
                width = np.nan_to_num(Z95 * error, nan=1.0)
                intervals.append(np.clip([share - width, share + width], 0, 1).tolist())
            reason = None if intervals else "it does not scatter"
            fit = {"name": name, "scope": "scatter", "model": "Gaussian process", "quality": None, "reason": reason}
            fits.append(fit | {"shares": found["importance"], "intervals": intervals})
        counts = {"designs": len(self._history.results), "needed": 0, "reach": 0.0}
        return counts | {"number": result["number"], "fits": fits, "local": [], "notes": []}

    @cached_property
    def _runs(self) -> list[Evaluation]:
        history = self._history
        return list(stored.whole(history.database, history.uid, history.results["number"], reduced=False))

    @cached_property
    def _scorer(self) -> UncertainScorer:
        (scorer := UncertainScorer(self._study)).score(self._runs)
        return scorer

    def _described(self, number: int | None) -> Result:
        if number is None and not self._scorer.leaders:
            raise Unsupported("no design has been run at its nominal inputs yet")
        result = self._scorer.describe(number)
        if result is None:
            raise Unsupported(f"evaluation {number} is not the current nominal run of a design that the study allows")
        if result["stale"]:
            raise Unsupported("there is no current result yet")
        if not result["distributions"]:
            raise Unsupported(_TOO_FEW)
        return result

    def _without(self, group: int, nominal: list[int]) -> dict[str, Any]:
        """The distributions of the design with these runs, by the runs of all other draws but one group."""
        draws = (at and at.key for at in self._scorer.question.locate([run.design for run in self._runs]))
        keys = list(draws)
        left_out = set(list(dict.fromkeys(keys))[group::_GROUPS])
        kept = (run for run, key in zip(self._runs, keys, strict=True) if run.number in nominal or key not in left_out)
        (scorer := UncertainScorer(self._study)).score(r if r.number in nominal else replace(r, draw={}) for r in kept)
        return (scorer.describe(None) or {}).get("distributions", {})
