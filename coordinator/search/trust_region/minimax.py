"""The one solver of a model's subproblem: the least of the greatest of some smooth terms, within limits.

SLSQP (Kraft 1988) solves it on the nonlinear models themselves. Where COBYLA and COBYQA split a step into one part
towards feasibility and one towards the optimum, here the limits are elastic, as in SNOPT (Gill, Murray and Saunders
2002): they may be passed at a high penalty, so there is always a solution.

It takes arrays. Each caller brings its own coordinates, region and tolerance, and scales all slopes to about 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats


class Rows(NamedTuple):
    """Some functions at one point, and their gradients as rows."""

    values: Floats
    slopes: Floats

    @classmethod
    def none(cls, size: int) -> "Rows":
        return cls(np.empty(0), np.empty((0, size)))


class Program(NamedTuple):
    """The greatest of the `terms` is minimised. The `elastic` and the `firm` rows must be at or below 0."""

    terms: Rows
    elastic: Rows
    firm: Rows


class Optimum(NamedTuple):
    """`merit` is the greatest term, plus the penalty times what is violated. The rest are Lagrange's multipliers."""

    point: Floats
    merit: float
    terms: Floats
    elastic: Floats
    firm: Floats


def solve(
    at: Callable[[Floats], Program],
    start: Floats,
    bounds: Floats | None = None,
    *,
    penalty: float,
    iterations: int,
    tolerance: float,
) -> Optimum:
    """`bounds` has the least and the greatest value of each coordinate, as a row.

    SciPy takes long over bounds. A caller that need not keep them exactly does better to give them as firm rows.
    """
    from scipy.optimize import minimize

    smooth = _Smooth(at, start, penalty, bounded=bounds is not None)
    more = [(0, np.inf)] * bool(smooth.elastic) + [(-np.inf, np.inf)] * (smooth.terms > 1)
    rows = {"type": "ineq", "fun": lambda x: smooth(x).slacks, "jac": lambda x: smooth(x).jacobian}
    found = minimize(
        lambda x: smooth(x).objective,
        smooth.first,
        jac=lambda x: smooth(x).gradient.copy(),
        method="SLSQP",
        bounds=None if bounds is None else [*bounds, *more],
        constraints=rows if len(smooth(smooth.first).slacks) else (),
        options={"maxiter": iterations, "ftol": tolerance},
    )
    key = found.x.tobytes()
    if not found.success or key not in smooth.seen:  # it stopped early, so its last point need not be its best
        key = min(smooth.seen, key=smooth.merit)
    multipliers, limits = np.abs(found.multipliers[smooth.floor :]), smooth.elastic + smooth.firm
    elastic, firm, terms = multipliers[: smooth.elastic], multipliers[smooth.elastic : limits], multipliers[limits:]
    point = np.frombuffer(key)[: len(start)].copy()
    return Optimum(point, smooth.merit(key), terms if len(terms) else np.ones(1), np.fmin(elastic, penalty), firm)


class _Values(NamedTuple):
    objective: float
    gradient: Floats
    slacks: Floats  # at or above 0 where a constraint holds
    jacobian: Floats


class _Smooth:
    """The same program without its kinks, which remembers where it was evaluated.

    The unknowns are the point; the violation that is allowed, if there are elastic rows; and a bound on the terms, if
    there are several. The constraints are a `floor` under that violation, unless it is `bounded`; the elastic rows; the
    firm ones; and those terms.
    """

    def __init__(self, at: Callable[[Floats], Program], start: Floats, penalty: float, bounded: bool) -> None:
        self._at, self._size, self._penalty = at, len(start), penalty
        self._unit = penalty**-0.5  # of the violation; SLSQP often gives up where one unknown has a far steeper cost
        program = at(start)
        self.terms, self.elastic, self.firm = (len(rows.values) for rows in program)
        self.floor = int(self.elastic > 0 and not bounded)
        allowed, bound = program.elastic.values.max(initial=0), program.terms.values.max()
        self.first = np.array([*start, *[allowed / self._unit] * bool(self.elastic), *[bound] * (self.terms > 1)])
        self.seen = {self.first.tobytes(): self._values(self.first, program)}

    def __call__(self, unknowns: Floats) -> _Values:
        if (key := unknowns.tobytes()) not in self.seen:
            self.seen[key] = self._values(unknowns, self._at(unknowns[: self._size]))
        return self.seen[key]

    def merit(self, key: bytes) -> float:
        """To pass a firm row costs twice as much as to pass an elastic one."""
        value, _, slacks, _ = self.seen[key]
        if self.terms > 1:  # the greatest term takes the place of their bound
            value, slacks = value - slacks[-self.terms :].min(), slacks[: -self.terms]
        soft = self.floor + self.elastic
        violation = -(slacks[:soft].min(initial=0) + 2 * slacks[soft:].min(initial=0))
        return np.fmin(value + self._penalty * violation, np.inf)

    def _values(self, unknowns: Floats, program: Program) -> _Values:
        (terms, elastic, firm), size, gradient = program, self._size, np.zeros(len(unknowns))
        excess, slopes = [firm.values], [firm.slopes]
        if self.terms > 1:
            objective, gradient[-1] = unknowns[-1], 1
            excess, slopes = [*excess, terms.values - unknowns[-1]], [*slopes, terms.slopes]
        else:
            objective, gradient[:size] = terms.values[0], terms.slopes[0]
        if self.elastic:
            objective, gradient[size] = objective + unknowns[size] / self._unit, 1 / self._unit
            excess, slopes = [elastic.values - self._unit * unknowns[size], *excess], [elastic.slopes, *slopes]
        if self.floor:
            excess.insert(0, -self._unit * unknowns[size : size + 1])
        slacks = -np.concatenate(excess)
        jacobian = np.zeros((len(slacks), len(unknowns)))
        jacobian[self.floor :, :size] = -np.concatenate(slopes)
        if self.elastic:
            jacobian[: self.floor + self.elastic, size] = self._unit
        if self.terms > 1:
            jacobian[-self.terms :, -1] = 1
        return _Values(objective, gradient, slacks, jacobian)
