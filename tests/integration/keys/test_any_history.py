"""Whatever is done to a study, its best design is what the simulator, as it now stands, gives for that design."""

import contextlib
import itertools
import json
import os
import random
import subprocess
import time

import pytest

from evosift.models.errors import ConflictError, InputError
from tests.support.lab import COMMAND

COUNT = int(os.environ.get("HISTORIES", "4"))  # HISTORIES=100 with `-m quality` searches further
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.quality) for seed in range(1, COUNT))]
MOVES = [*["edit"] * 5, *["revise"] * 2, "steer", "extend", "kill"]
PARTS = ["geometry", "load", "scale", "seat", "release", "factor", "offset", "default", "key"]

MESH = 'echo "mesh:$(cat shape):GEOMETRY:$SEAT:$(cat $RELEASE)" >> "$CALLS"; echo "$(cat shape) * GEOMETRY" > mesh'
SOLVE = r"""echo solve >> "$CALLS"; . OUTSIDE/settings
k=$(sed -n 's/.*"k": *\([0-9]\).*/\1/p' design.json)
echo "($(cat mesh) + ({{x}} - 2)^2) * $(cat load) * $scale * $SEAT * $(cat OUTSIDE/release) * WALL * ${k:-1} \
$(cat OUTSIDE/factor.txt)" > solution"""
POST = 'awk "BEGIN { f = $(cat solution) + OFFSET; printf \\"one = %.17g\\ntwo = %.17g\\n\\", f, 2 * f }" > result'


class History:
    """`parts` are the numbers that stand in the simulator's files and in the study, each by another way."""

    def __init__(self, desk, monkeypatch, seed):
        self.desk, self.monkeypatch, self.rng = desk, monkeypatch, random.Random(seed)
        self.parts = dict.fromkeys(PARTS, 1)
        self.wall, self.k, self.upper, self.budget, self.keep = None, None, 4, 3, "all"
        self.meshed, self.turns = set(), itertools.islice(itertools.cycle(PARTS), seed * MOVES.count("edit"), None)
        self.cached, self.slots = seed % 3 != 1, self.rng.choice([1, 3])
        rows = "".join(f"{self.rng.uniform(1, 3):.3f},1,{self.rng.uniform(0, 3):.3f}\n" for _ in range(4))
        desk.write({"old.csv": f"x,shape,f\n{rows}"})
        desk.study |= {"algorithm": self.rng.choice(["auto", "sobol"])}
        desk.study |= {"warm_start": {"csv": "old.csv"}} if self.rng.random() < 0.4 else {}

    def save(self):
        parts, outside = self.parts, str(self.desk.folder / "outside")
        self.monkeypatch.setenv("RELEASE", f"{outside}/release")
        self.monkeypatch.setenv("THE_SEAT", str(parts["seat"]))
        self.desk.write(
            {
                "mesh.sh": MESH.replace("GEOMETRY", str(parts["geometry"])),
                "solve.sh": SOLVE.replace("OUTSIDE", outside).replace("WALL", f"{{{{wall={parts['default']}}}}}"),
                "post.sh": POST.replace("OFFSET", str(parts["offset"])),
                "shape": "{{shape}}",
                "load": str(parts["load"]),
                "outside/settings": f"scale={parts['scale']}",
                "outside/factor.txt": f"* {parts['factor']}" * (parts["factor"] > 1),
                "outside/release": str(parts["release"]),
            }
        )
        mesh = {"command": "sh mesh.sh", "reads": ["shape"], "makes": ["mesh"]}
        solve = {"command": "sh solve.sh", "reads": ["mesh", "load", "design.json"], "makes": ["solution"]}
        evaluator = {
            "steps": ["true", *(step if self.cached else step["command"] for step in (mesh, solve)), "sh post.sh"],
            "templates": ["shape", "solve.sh"],
            "files": ["mesh.sh", "post.sh"],
            "links": ["load"],
            "env": {"SEAT": "${THE_SEAT}"},
            "version": ["cat", f"{outside}/release"],
            "outputs": {"f": {"file": "result", "key": ["one", "two", "thre"][parts["key"] - 1]}},
            "keep": self.keep,
        }
        variables = {"x": {"min": 1, "max": self.upper}, "shape": {"choices": [1, 2]}}
        variables |= {name: value for name, value in (("wall", self.wall), ("k", self.k)) if value}
        self.desk.study |= {"variables": variables, "evaluator": evaluator, "budget": self.budget}

    def truth(self, design):
        """Worked out by a shell from the files as they stand, with nothing of evosift's."""
        (folder := self.desk.folder / "by hand").mkdir(exist_ok=True)
        values = {"{{x}}": design["x"], "{{shape}}": design["shape"]}
        values[f"{{{{wall={self.parts['default']}}}}}"] = self.wall or self.parts["default"]
        for name in ("mesh.sh", "solve.sh", "post.sh", "shape", "load"):
            text = (self.desk.folder / name).read_text()
            for placeholder, value in values.items():
                text = text.replace(placeholder, repr(value))
            (folder / name).write_text(text)
        (folder / "design.json").write_text(json.dumps({"k": self.k} if self.k else {}))
        env = os.environ | {"CALLS": os.devnull, "SEAT": os.environ["THE_SEAT"]}
        subprocess.run("sh mesh.sh; sh solve.sh; sh post.sh", shell=True, cwd=folder, env=env, check=True)
        return float((folder / "result").read_text().splitlines()[self.parts["key"] - 1].split()[-1])

    def edit(self):
        """Of each part in turn, alone, since another change would hide that it went unnoticed."""
        self.change(next(self.turns))

    def change(self, name=None):
        name = name or self.rng.choice(PARTS)
        self.parts[name] = self.rng.choice([value for value in (1, 2, 3) if value != self.parts[name]])

    def revise(self):
        choices = {"wall": [None, 1, 2], "k": [None, 1, 2], "upper": [3, 4], "keep": ["all", "auto", "none"]}
        name = self.rng.choice(sorted(choices))
        setattr(self, name, self.rng.choice([each for each in choices[name] if each != getattr(self, name)]))
        self.rng.choice([self.change, self.save])()

    def extend(self):
        self.budget += 3

    def steer(self):
        number, x = self.rng.choice(self.desk.records())["number"], round(self.rng.uniform(1, 3), 2)
        with self.desk.catalog() as catalog, contextlib.suppress(ConflictError, InputError):
            self.rng.choice(
                [
                    lambda: catalog.add("s", [{"x": x, "shape": 1}]),
                    lambda: catalog.rerun("s", [number]),
                    lambda: catalog.rerun("s", stale=True),
                    lambda: catalog.exclude("s", [number], undo=x > 2),
                ]
            )()
            self.budget = catalog.status("s")["budget"]["evaluations"]

    def kill(self):
        """An edit, a run that is killed somewhere in its work, and perhaps another edit."""
        self.change()
        self.extend()
        self.save()
        self.desk.write({"study.json": json.dumps(self.desk.study)})
        command = [*COMMAND, "run", "study.json", "--revise", "--slots", str(self.slots)]
        with subprocess.Popen(command, cwd=self.desk.folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as run:
            run.stderr.readline()
            time.sleep(self.rng.uniform(0, 0.5))
            run.kill()
        self.rng.choice([self.change, self.revise, self.save])()

    def check(self, moves):
        self.save()
        summary = self.desk.run(slots=self.slots)
        meshes = {word: count for word, count in self.desk.calls().items() if word.startswith("mesh")}
        if self.cached and moves[-1] not in ("kill", "steer"):  # those two may run a step again
            assert set(meshes.values()) <= {1} and self.meshed.isdisjoint(meshes), moves
            self.meshed.update(meshes)
        misspelt = self.parts["key"] == 3
        assert summary["state"] == "finished" or misspelt, (moves, summary["error"])
        records, best = self.desk.records(), summary["best"]
        assert not (misspelt and best and best["feasible"] and not best["unconfirmed"]), moves
        if misspelt:
            self.parts["key"] = self.rng.choice([1, 2])
            self.check([*moves, "mend"])
            return
        if best is None or best["stale"] or best["unconfirmed"]:  # only if the user has taken the others away
            assert any(each["excluded"] == "excluded" for each in records), moves
        counted = [each for each in records if each["feasible"] and not (each["unconfirmed"] or each["excluded"])]
        for each in [*counted, *[best] * bool(best and best["feasible"])]:
            assert each["outputs"]["f"] == pytest.approx(self.truth(each["design"]), rel=1e-12), (moves, each)
        if moves[-1] in ("kill", "steer"):
            assert self.desk.run()["best"] == best and not self.desk.calls(), moves


@pytest.mark.parametrize("seed", SEEDS)
def test_the_best_is_what_the_simulator_gives_now(desk, monkeypatch, seed):
    history, moves = History(desk, monkeypatch, seed), ["begin"]
    history.check(moves)
    for move in history.rng.sample(MOVES, len(MOVES)):
        getattr(history, move)()
        history.check(moves := [*moves, move])
