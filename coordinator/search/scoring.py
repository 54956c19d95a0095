"""The scorer that suits a study."""

from evosift.coordinator.search.problem.scorer import Scorer
from evosift.models.basis import Basis
from evosift.models.study import Study


def new_scorer(study: Study, basis: Basis | None = None) -> Scorer:
    if not study.uncertain:
        return Scorer(study, basis)
    from evosift.coordinator.search.reliability.scoring import UncertainScorer  # it brings in SciPy

    return UncertainScorer(study, basis)
