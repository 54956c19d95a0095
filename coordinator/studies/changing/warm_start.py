"""Turning another study's results, or a CSV file's, into a new study's first archive."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.store import queries
from evosift.coordinator.store.database import Database
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing import versions
from evosift.coordinator.studies.reading import run_files
from evosift.models import limits
from evosift.models.errors import InputError, NotFoundError, listed
from evosift.models.evaluation import Evaluation
from evosift.models.formats.results_csv import read_csv
from evosift.models.keys import Version
from evosift.models.outcome import Outcome
from evosift.models.reduction import Reducer
from evosift.models.study import Study
from evosift.models.variable import Design

_Result = tuple[Design, Outcome, Evaluation | None]  # with the run that it is taken from, if any
_MISFIT = "they have another fixed value, a choice or a case that this study lacks, or no place on a log scale"


class Warm(NamedTuple):
    """The rows to store, numbered up to -1, and what the user should know of them. `source` is their study."""

    evaluations: Sequence[Evaluation] = ()
    notices: Mapping[str, str] = {}
    source: StoredStudy | None = None


def load(database: Database | None, study: Study, csv: bytes | None, simulator: Version | None = None) -> Warm:
    """A result outside the bounds or the cheap constraints is kept, but is never a leader."""
    source = study.warm_start
    if source is None:
        return Warm()
    field = "warm_start.csv" if source.study is None else "warm_start.study"
    changed: list[str] = []
    stored, left_out = None, Counter[str]()
    if source.study is None:
        found = list(_from_csv(study, csv, left_out))
    else:
        assert database is not None
        stored = _source(database, source.study)
        changed = versions.worth_naming(stored.basis, stored.basis.version, simulator or stored.basis.version)
        found = list(_from_study(database, study, stored, left_out))
    if len(found) > limits.WARM_START_ROWS:
        raise InputError.at(field, f"has {len(found)} results; the limit is {limits.WARM_START_ROWS}")
    question, kept, names = Question(study), [], study.inputs
    known = {
        name: value for name, v in names.items() if (value := v.fixed if v.was is None else v.whole(v.was)) is not None
    }
    designs = [
        {name: given[name] for name in names if name in given} for given in (known | design for design, *_ in found)
    ]
    for location, inputs, (_, outcome, original) in zip(question.locate(designs), designs, found, strict=True):
        if location is not None:
            kept.append(Evaluation(0, inputs, settings=question.settings[location.setting].labels or None))
            kept[-1].conclude(outcome)
            if original is not None and stored is not None:
                kept[-1].simulator, kept[-1].keys = original.simulator, original.keys
                run_files.inherit(kept[-1], stored.uid, original)
    total = len(found) + left_out.total()
    left_out += Counter({_MISFIT: len(found) - len(kept)})
    why = "; ".join(f"{count:,} as {cause}" if len(left_out) > 1 else cause for cause, count in left_out.items())
    if not kept:
        raise InputError.at(field, f"none of its {total} results can be used: {why}")
    for number, item in enumerate(kept, -len(kept)):
        item.number, item.origin = number, "warm start"
    notices = {}
    if left_out:
        notices["warm"] = f"{left_out.total()} of the warm start's {total} results were left out: {why}"
    if changed:
        notices["stale"] = f"{source.study} had another simulator ({listed(changed)})"
    return Warm(kept, notices, stored)


def label(stored: StoredStudy, warm: Warm, offered: Version, harmless: bool) -> None:
    """Give the new study its source's versions. Where nothing is known of what gave a run, it is marked as imported."""
    basis, source, study = stored.basis, warm.source, stored.study
    comparable = source is not None and not any(
        each.submitted and each.study.evaluator.external for each in (stored, source)
    )
    labels: dict[str, str] = {}
    if source is not None and comparable:
        theirs = source.basis
        basis.declarations, basis.sources = list(filter(None, theirs.declarations)), [*theirs.sources, source.uid]
        basis.written, basis.steady = list(theirs.written), list(theirs.steady)
        stated = (name for name, variable in study.variables.items() if variable.was is not None)
        basis.stated, basis.unverified = [*theirs.stated, *stated], basis.version.partial
        basis.upgraded, basis.uncompared = theirs.upgraded, theirs.uncompared
        for old, version in reversed(theirs.versions.items()):
            if not version.partial or basis.changed(version, offered) or basis.forgiven(version, offered):
                labels[old] = basis.add(version)
        basis.previous = labels.get(theirs.current)
        if harmless and basis.previous:
            basis.begin_declaration()
            basis.forgive(theirs.version, basis.version)
            basis.forgiving = basis.unverified
    for run in warm.evaluations:
        if (known := labels.get(run.simulator or "")) is None:
            run.simulator, run.keys = basis.current, {"imported": True}
        else:
            run.simulator = known
            run.keys = {name: key for name, key in (run.keys or {}).items() if name not in ("read_at", "assumed")}


def _from_csv(study: Study, csv: bytes | None, left_out: Counter[str]) -> Iterator[_Result]:
    source = study.warm_start
    assert source is not None
    if csv is None:
        raise InputError.at("warm_start.csv", f"{source.csv} did not come with the study; send it too")
    try:
        table = read_csv(csv, study, source.encoding, source.decimal, left_out)
    except InputError as error:
        raise InputError.at("warm_start.csv", f"{source.csv}: {error}") from None
    failure = Outcome.failure("failed earlier", f"has no result in {source.csv}")
    reducer = Reducer(study)
    for design, outputs in table:
        yield design, failure if outputs is None else reducer.outcome(outputs, design), None


def _source(database: Database, name: str) -> StoredStudy:
    try:
        return queries.stored_study(database, name)
    except NotFoundError as error:
        raise InputError.at("warm_start.study", str(error)) from None


def _from_study(database: Database, study: Study, stored: StoredStudy, left_out: Counter[str]) -> Iterator[_Result]:
    name, theirs = stored.name, stored.study
    for variable, definition in study.inputs.items():
        if definition.fixed is None and definition.was is None and variable not in theirs.inputs:
            raise InputError.at(
                "warm_start.study", f'{name} has no variable "{variable}"; give its value there as `was`'
            )
    for variable in (variable for variable in theirs.settings[0].values if variable not in study.inputs):
        raise InputError.at("warm_start.study", f'the cases of {name} set "{variable}", which this study lacks')
    usable, unusable, reducer = False, None, Reducer(study)
    for item in queries.results(database, stored.uid):
        if item.excluded or item.key("doubt"):
            left_out["they are excluded there, or their reading is in doubt"] += item.excluded != "rerun"
        elif item.outputs is None:
            yield item.design, Outcome.failure(item.cause or "", item.reason or "", item.log or ""), item
        elif (outcome := reducer.outcome(item.all_outputs, item.design)).failed:
            unusable = f"evaluation {item.number} of {name} {outcome.reason}"
            left_out["they lack an output that this study needs"] += 1
        else:
            usable = True
            yield item.design, outcome, item
    if not usable:
        raise InputError.at("warm_start.study", unusable or f"{name} has no results")
