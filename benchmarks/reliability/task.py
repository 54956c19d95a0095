"""A problem under uncertainty, and the truth about a design, from a large sample of its formulas.

The sample is drawn by SciPy from the study's own text, so it shares no code with evosift.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special, stats
from scipy.stats import qmc

from evosift.coordinator.search.arrays import Floats

Values = dict[str, Any]
FAMILIES = ("normal", "lognormal", "gumbel", "uniform")


def _drawn(family: str, mean: float, size: float | str, normals: Floats) -> Floats:
    size = float(size[:-1]) / 100 * abs(mean) if isinstance(size, str) else size
    if family == "normal":
        return mean + size * normals
    if family == "lognormal":
        shape = np.sqrt(np.log1p((size / mean) ** 2))
        return mean * np.exp(shape * normals - shape**2 / 2)
    if family == "uniform":
        return mean + size * (2 * special.ndtr(normals) - 1)
    scale = size * np.sqrt(6) / np.pi
    return stats.gumbel_r.ppf(special.ndtr(normals), mean - np.euler_gamma * scale, scale)


@dataclass
class Task:
    """`formula` takes arrays by name, and gives the objective `f`. A list lies along the first axis.

    `optimum` is the best design known. A `program` is the simulator, which the formula then only stands in for.
    A share of the runs `crashes` by chance, and each limited output has `noise` of this deviation added.
    """

    name: str
    study: Values
    formula: Callable[..., Values]
    optimum: Values
    program: Callable[..., Values | None] | None = None
    aside: bool = False  # whether it was set aside while the search was tuned
    crashes: float = 0.0
    noise: float = 0.0

    @property
    def inputs(self) -> int:
        return len(self.study["variables"])

    @cached_property
    def spreads(self) -> dict[str, tuple[str, float | None, float | str]]:
        """By input: its family, its mean unless the design gives that, and its deviation or half-width."""
        found: dict[str, tuple[str, float | None, float | str]] = {}
        for name, variable in self.study["variables"].items():
            if unknown := {*variable, *variable.get("scatter", ())} & {"weibull", "value"}:
                raise ValueError(f"the truth of {name} cannot be sampled with {unknown}")
            for family in FAMILIES:
                if family in variable.get("scatter", ()):
                    found[name] = family, None, variable["scatter"][family]
                elif given := variable.get(family):
                    found[name] = family, given["mean"], given["deviation"]
        return found

    @property
    def asked(self) -> dict[str, float]:
        """The probabilities, by limit. The yield has no name."""
        found = {name: each["probability"] for name, each in self.study["constraints"].items() if "probability" in each}
        return found | ({"": self.study["yield"]} if "yield" in self.study else {})

    def simulate(self, inputs: Values, rng: np.random.Generator) -> Values | None:
        if rng.random() < self.crashes:
            return None
        if self.program:
            return self.program(**inputs)
        outputs = {name: np.asarray(value, float) for name, value in self.formula(**inputs).items()}
        outputs |= {name: outputs[name] + self.noise * rng.normal() for name in self.study["constraints"]}
        finite = all(np.isfinite(each).all() for each in outputs.values())
        return {name: value.tolist() for name, value in outputs.items()} if finite else None

    def normals(self, power: int) -> Floats:
        """2 ** `power` draws. Only normal inputs may be correlated."""
        names = list(self.spreads)
        matrix = np.eye(len(names))
        for each in self.study.get("correlations", ()):
            first, second = map(names.index, each["between"])
            matrix[first, second] = matrix[second, first] = each["value"]
        normals = special.ndtri(qmc.Sobol(len(names), rng=7, bits=40).random_base2(power))
        return np.linalg.cholesky(matrix) @ normals.T

    def outputs(self, design: Values, normals: Floats) -> Values:
        inputs = dict(design)
        for (name, (family, mean, size)), row in zip(self.spreads.items(), normals, strict=True):
            inputs[name] = _drawn(family, design[name] if mean is None else mean, size, row)
        with np.errstate(all="ignore"):
            return self.formula(**inputs)

    def objective(self, outputs: Values) -> float:
        written = self.study["objectives"]["f"]
        statistic = written["minimize"] if isinstance(written, dict) else "mean"
        values = np.ravel(outputs["f"])
        values = values[np.isfinite(values)]
        if isinstance(statistic, dict):
            return float(np.quantile(values, statistic["quantile"]))
        return float(values.std() if statistic == "deviation" else values.mean())

    def excesses(self, outputs: Values, count: int) -> dict[str, Floats]:
        """By limit and draw, how far the worst element passes it. A crash breaks every limit."""
        found = {}
        for name, limit in self.study["constraints"].items():
            values = np.asarray(outputs[name]) + np.zeros(count)
            excess = np.maximum(values - limit.get("max", np.inf), limit.get("min", -np.inf) - values)
            found[name] = np.nan_to_num(excess.reshape(-1, count).max(axis=0) + 0 * outputs["f"], nan=1e9)
        return found

    def truth(self, design: Values, normals: Floats) -> tuple[float, dict[str, float]]:
        """The objective, and how often each limit fails. The yield has no name."""
        outputs = self.outputs(design, normals)
        broken = {name: each > 0 for name, each in self.excesses(outputs, normals.shape[1]).items()}
        broken[""] = np.any(list(broken.values()), axis=0)
        return self.objective(outputs), {
            name: 1 - (1 - self.crashes) * (1 - each.mean()) for name, each in broken.items()
        }

    def polished(self, power: int) -> Values:
        """The optimum over the real variables near `optimum`, by SLSQP on the quantiles of a fixed sample."""
        variables, normals = self.study["variables"], self.normals(power)
        real = [name for name, each in variables.items() if "min" in each and each.get("type") != "integer"]
        low, high = (np.array([variables[name][end] for name in real]) for end in ("min", "max"))
        first = self.outputs(self.optimum, normals)
        size, count = abs(self.objective(first)), normals.shape[1]
        scales = {name: each[each < 1e9].std() + 1e-9 for name, each in self.excesses(first, count).items()}

        def design(point: Floats) -> Values:
            return self.optimum | dict(zip(real, (low + point * (high - low)).tolist(), strict=True))

        def margins(point: Floats) -> list[float]:
            found = {n: e / scales[n] for n, e in self.excesses(self.outputs(design(point), normals), count).items()}
            found[""] = np.max(list(found.values()), axis=0)
            allowed = {name: 1 - level / (1 - self.crashes) for name, level in self.asked.items()}
            levels = {name: 1 - each * np.linspace(0.9, 1.1, 9) for name, each in allowed.items()}
            return [-np.quantile(found[name], each).mean() for name, each in levels.items()]

        found = optimize.minimize(
            lambda point: self.objective(self.outputs(design(point), normals[:, :16384])) / size,
            (np.array([self.optimum[name] for name in real]) - low) / (high - low),
            method="SLSQP",
            bounds=[(0, 1)] * len(real),
            constraints={"type": "ineq", "fun": margins},
            options={"eps": 3e-4, "ftol": 1e-5, "maxiter": 25},
        )
        return design(found.x)


def made(low: float, high: float, **scatter: float | str) -> Values:
    return {"min": low, "max": high} | ({"scatter": scatter} if scatter else {})


def given(family: str, mean: float, deviation: float) -> Values:
    return {family: {"mean": mean, "deviation": deviation}}


def study(variables: Values, limits: Values, probability: float | None = None, **more: Any) -> Values:
    """Each limit has this `probability`. `together` is the yield."""
    limits = {name: limit | ({"probability": probability} if probability else {}) for name, limit in limits.items()}
    more |= {"yield": more.pop("together")} if "together" in more else {}
    return {"variables": variables, "objectives": {"f": "minimize"}, "constraints": limits} | more
