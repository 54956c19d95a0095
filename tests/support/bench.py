"""Stored studies of formulas, and the exploring commands on them."""

import json

from click.testing import CliRunner

import evosift
from evosift.cli import main
from evosift.coordinator.store.database import Database
from tests.support.histories import Recorder


class Bench:
    def __init__(self, path):
        self.path, self.database = str(path), Database(str(path))

    def sample(self, study, count, simulate):
        return Recorder(self.database, study).sample(count, simulate).commit()

    def search(self, study, budget, simulate):
        recorder, optimizer = Recorder(self.database, study), evosift.Optimizer(study | {"budget": budget})
        while proposal := optimizer.ask():
            optimizer.tell(proposal, outputs := simulate(proposal.design))
            recorder.add(proposal.design, outputs, settings=proposal.settings)
        recorder.commit()

    def call(self, *arguments, code=0):
        done = CliRunner().invoke(main, [*map(str, arguments), "--db", self.path], catch_exceptions=False)
        assert done.exit_code in (code if isinstance(code, tuple) else [code]), done.output
        return done

    def json(self, *arguments):
        return json.loads(self.call(*arguments, "--json").stdout)

    def gains(self, *arguments):
        return {(row["name"], row["side"]): row for row in self.json("limits", *arguments)["limits"]}


def beam(design):
    width, depth = design["width"], design["depth"]
    return {"area": width * depth, "stress": design.get("load", 6000) / (width * depth**2), "slack": width + depth}


BEAM = {
    "variables": {"width": {"min": 2, "max": 10}, "depth": {"min": 2, "max": 10}},
    "objectives": {"area": "minimize"},
    "constraints": {"stress": {"max": 60}, "slack": {"max": 30}},
}
