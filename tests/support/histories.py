"""Studies written straight into a database, for views that need more results, or odder ones, than a test can run."""

import time
from dataclasses import asdict

import numpy as np
import sqlalchemy as sa

from evosift.coordinator.search.problem.scorer import Scorer
from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.store import queries, rows
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.coordinator.studies.changing.opening import Offer, open_study
from evosift.models.evaluation import Evaluation
from evosift.models.outcome import Outcome
from evosift.models.tables import evaluations, scores

# If any of this were read as markup, it would leave an element with the id "pwned".
HOSTILE = '</script><img id=pwned src=x onerror="alert(1)">'


def plain_study(variables=2, **more):
    ranges = {f"x{i}": {"min": 0, "max": 1} for i in range(1, variables + 1)}
    return {"name": "study", "variables": ranges, "objectives": {"f": "minimize"}, "budget": 1_000_000} | more


class Recorder:
    """Stores results as a coordinator would: scored, counted, one second apart. No coordinator drives the study."""

    def __init__(self, database, study, csv=None):
        self.database, self.study = database, parse_unevaluated(study)
        self.stored, _ = open_study(database, Offer(self.study, csv=csv))
        self.clock = time.time() - 1_000_000
        self._scorer, self._scores = Scorer(self.study), {}
        self._scorer.score(queries.results(database, self.stored.uid))
        self._open, self._outputs = {}, {*self.study.objectives, *self.study.constraints}

    def start(self, design, host="node1", slot=1, **fields):
        """A running evaluation, not yet stored."""
        progress = self.stored.progress
        item = Evaluation(progress.spent + 1, design, "running", started=self.clock, **fields)
        item.simulator = item.simulator or self.stored.basis.current
        item.attempts = [
            {"attempt": 1, "state": "running", "worker": host, "host": host, "slot": slot, "started": self.clock}
        ]
        progress.running += 1
        self._open[item.number] = item
        return item

    def finish(self, item, result):
        """`result` is a dict of outputs, or an `Outcome`."""
        progress = self.stored.progress
        item.conclude(result if isinstance(result, Outcome) else Outcome.of(result, self.study.required_outputs))
        self._scores |= self._scorer.score([item])
        self.clock = item.finished = self.clock + 1
        item.attempts[0].update(state="finished", finished=self.clock)
        progress.running -= 1
        progress.seconds += 1
        vars(progress)[item.state] += 1
        progress.outputs += [name for name in item.outputs or {} if name not in self._outputs]
        self._outputs.update(item.outputs or {})
        if item.number in self._scorer.leaders:
            progress.improved = progress.done + progress.failed
        self._open[item.number] = item

    def add(self, design, result, **fields):
        self.finish(self.start(design, **fields), result)
        return self

    def sample(self, count, simulate):
        space = Space(self.study.variables)
        for design in map(space.decode, space.sample(np.random.default_rng(self.stored.progress.spent), count)):
            self.add(design, simulate(design))
        return self

    def commit(self, state="finished"):
        uid, number = self.stored.uid, evaluations.c.number
        with self.database.writing() as connection:
            known = [
                item.number
                for item in rows.fetch(connection, rows.select_evaluations(uid, evaluations.c.state == "running"))
            ]
            connection.execute(
                sa.delete(evaluations).where(evaluations.c.study == uid, number.in_(set(known) & set(self._open)))
            )
            if self._open:
                connection.execute(sa.insert(evaluations), rows.run_rows(uid, self._open.values()))
            if self._scores:
                connection.execute(
                    sa.delete(scores).where(
                        scores.c.study == uid, scores.c.number.in_(self._scores.keys() - self._open.keys())
                    )
                )
                connection.execute(sa.insert(scores), rows.score_rows(uid, self._scores))
            reason = "budget spent" if state == "finished" else None
            rows.update_study(connection, uid, state=state, stop_reason=reason, progress=asdict(self.stored.progress))
        self._open, self._scores = {}, {}
        return self


def hostile_study(database, name="hostile"):
    """Markup in every place where a user's text is shown, names that look like numbers, and the largest values."""
    variables = {
        HOSTILE: {"min": 0, "max": 1},
        "10": {"min": 1e-9, "max": 1e9, "scale": "log"},
        "2": {"min": -1e300, "max": 1e300},
    }
    variables |= {
        "__proto__": {"choices": [HOSTILE, "$a^$", True, 1.5]},
        "W" * 100: {"min": 1, "max": 3, "type": "integer"},
        "held": 7,
    }
    aim, limit = f"{HOSTILE} $\\frac$", "constructor"
    study = {"name": f"{name} Ünïcode 翼 +.-" + "W" * 60, "variables": variables, "objectives": {aim: "maximize"}}
    recorder = Recorder(database, study | {"constraints": {limit: {"max": 0}}, "budget": 60})

    def simulate(design):
        share = design[HOSTILE]
        if share < 0.25:
            return Outcome.failure(
                HOSTILE, f"said {HOSTILE}", f"\x1b[31m{HOSTILE}\x1b[0m\n<!--<script>\n{'long ' * 80}{'x' * 400}"
            )
        return {
            aim: -1.7e308 if share < 0.34 else share,
            limit: share - 0.9,
            f"{HOSTILE}!": HOSTILE,
            "curve": list(range(500)),
        }

    return recorder.sample(60, simulate).commit().study.name
