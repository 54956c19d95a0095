"""A folder in which a study is edited and run again and again, in this process. Simulators append a word to $CALLS."""

import contextlib
import json
from collections import Counter

import evosift
from evosift.coordinator.dispatch.placement import Placement
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog
from evosift.coordinator.studies.changing.loading import LocalStudy
from evosift.coordinator.studies.foreground import run_study
from tests.support.evaluating import write_files

STUDY = {
    "name": "s",
    "variables": {"x": {"min": 1, "max": 4}},
    "objectives": {"f": "minimize"},
    "algorithm": "sobol",
    "budget": 4,
}


def solver(formula, word="run"):
    """A shell script that prints `f`, which is awk's arithmetic."""
    return f'echo {word} >> "$CALLS"\nawk "BEGIN {{ printf \\"f = %.17g\\\\n\\", {formula} }}"\n'


def deck(**keys):
    return {
        "command": ["sh", "deck.sh"],
        "templates": ["deck.sh"],
        "outputs": {"f": "simulator.log"},
        "keep": "all",
    } | keys


class Desk:
    def __init__(self, folder):
        self.folder, self.db, self.study = folder, str(folder / "evosift.db"), dict(STUDY)
        self._counted = 0

    def write(self, files):
        write_files(self.folder, files)

    def run(self, slots=1, revise=True, harmless=False, stop=None, **changes):
        """The changes stay for later runs."""
        self.study |= changes
        self.write({"study.json": json.dumps(self.study)})
        placement = Placement(self.db, None, slots, None, self.folder / "installed", 15.0)
        local = LocalStudy.read(self.folder / "study.json")
        return run_study(local, placement, stop=stop, revise=revise, harmless=harmless)

    def calls(self):
        """The words that were appended since this was last asked."""
        path = self.folder / "calls"
        words = path.read_text().split() if path.exists() else []
        new, self._counted = words[self._counted :], len(words)
        return Counter(new)

    def records(self):
        return evosift.load_results(self.study["name"], db=self.db).records

    def stale(self):
        return [record["number"] for record in self.records() if record["stale"]]

    @contextlib.contextmanager
    def catalog(self):
        with contextlib.closing(Database(self.db)) as database:
            yield Catalog(database)
