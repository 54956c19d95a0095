"""How well measured data determines a fit's parameters.

An interval is the usual linear one: t(0.975, m - n) times σ times the root of the diagonal of (JᵀJ)⁻¹, where σ² is the
misfit over m - n. The Jacobian J is the slope of a model of the runs near the best, whose own error
says which directions are not known well enough for an interval.

Each equality ties one parameter to the others. J is then taken along the equalities, and n counts only the rest.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.problem.measures import SumOfSquares
from evosift.coordinator.search.surrogates.rbf import KERNELS, Kernel, Rbf
from evosift.coordinator.search.surrogates.warp import IDENTITY
from evosift.coordinator.search.trust_region.cheap_constraints import linearise

CONFIDENCE = 0.95
# Runs that are very close differ mostly by rounding, so each of these least distances between them is tried.
_SPACINGS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
_RUNS = ((1, 4), (4, 8))  # in a model: so many for each parameter, and so many more. Both are tried
_MOST_PARAMETERS = 100
_KERNELS = (*KERNELS, *(Kernel(linear=1e6, far_noise=0, noise=noise) for noise in (1e-6, 1e-3)))
_SLOPE_ERROR = 0.2  # a slope that is less certain than this share of its size gives no interval
_FLAT = 0.02  # such a slope is taken for none if it is surely below this share of the parameters' own
_NO_EFFECT = 1e-3  # the same for one parameter, as a share of the strongest
_ROUNDING = 1e-7
_INVOLVED = 50.0  # a parameter is free along a flat direction if that multiplies its variance by at least this
_TIED = 0.99  # the correlation that ties a parameter to one that is not determined
_LINKED = 0.3  # the same between two that are both not determined
_SETTLED = 0.5  # standard errors, from the best design to the least misfit of the linear model


class _Slopes(NamedTuple):
    """The singular values of J with columns of length 1, the `errors` of these, and their `directions` as rows.

    Columns had the lengths `sizes`, and those not in `acting` are left out. `along` is the best design's residual.
    Each column is the slope along one row of `basis`, which says how the parameters move together.
    """

    basis: Floats
    sizes: Floats
    acting: Mask
    values: Floats
    errors: Floats
    directions: Floats
    along: Floats

    @property
    def known(self) -> Mask:
        return self.errors < _SLOPE_ERROR * self.values

    @property
    def flat(self) -> Mask:
        return ~self.known & (self.values + self.errors < _FLAT)

    @property
    def uncertainty(self) -> tuple[int, float]:
        """The number of slopes of which nothing can be said, and then the errors' size."""
        return int((~self.known & ~self.flat).sum()), float(np.log(self.errors).mean())


def describe_fit(context: Context, values: Floats) -> dict[str, Any] | None:
    """The summary's `fit` for the design with these `Space.values`. None where there is nothing to say of it.

    Only real variables are parameters: the others are held at their values.
    """
    space, rows, real = context.space, context.archive.rows, ~context.space.discrete
    lone_fit = context.problem.objectives == 1 and context.problem.is_fit
    if not (lone_fit and 0 < real.sum() <= _MOST_PARAMETERS and len(rows)):
        return None
    distances = np.where(rows.failed, np.inf, np.linalg.norm(rows.points - space.points(values), axis=1))
    centre = rows.points[distances.argmin()]
    if distances.min() > _ROUNDING or (residuals := _residuals(context, centre)) is None or len(residuals) == 1:
        return None  # to meet one target value is no fit
    names = np.array(space.names)[real]
    fit: dict[str, Any] = {"points": len(residuals), "deviation": None, "confidence": CONFIDENCE}
    fit["parameters"] = {
        name: {"value": value, "error": None, "low": None, "high": None}
        for name, value in zip(names.tolist(), values[real].tolist(), strict=True)
    }
    fit |= {"indistinguishable": [], "notes": []}
    near = np.flatnonzero(np.isfinite(distances) & (rows.points == centre)[:, ~real].all(axis=1))
    if (slopes := _best_slopes(context, near[np.argsort(distances[near], kind="stable")])) is None:
        fit["notes"].append("intervals need more runs near the best design")
        return fit
    freedom = len(residuals) - len(slopes.basis)
    deviation = float(np.linalg.norm(residuals) / np.sqrt(freedom)) if freedom > 0 else 0.0
    if freedom > 0:
        fit["deviation"] = deviation * float(np.sqrt(len(context.problem.goals[0].cases)))
    else:
        fit["notes"].append("intervals need more measured points than there are parameters")
    _add_intervals(fit, context, centre, slopes, deviation, freedom)
    return fit


def _add_intervals(
    fit: dict[str, Any], context: Context, centre: Floats, slopes: _Slopes, deviation: float, freedom: int
) -> None:
    from scipy.special import stdtrit

    real, names = ~context.space.discrete, np.array(list(fit["parameters"]))
    known, flat = slopes.known, slopes.flat
    acting = (np.abs(slopes.basis[~slopes.acting]) < _NO_EFFECT).all(axis=0)
    # The direction of a slope that is not known is uncertain too, by about that slope's error.
    spreads = slopes.directions / np.where(known, slopes.values, slopes.values + slopes.errors)[:, None]
    spreads = spreads / slopes.sizes[slopes.acting] @ slopes.basis[slopes.acting] * acting  # in the unit cube
    variances = np.square(spreads[known]).sum(axis=0)
    vague = ~known & ~flat
    free = (np.square(spreads[flat]).sum(axis=0) > _INVOLVED * variances) & ~vague.any()
    unsure = free | (np.square(spreads[~known if vague.any() else vague]).sum(axis=0) > _SLOPE_ERROR * variances)
    errors = deviation * np.sqrt(variances)
    factor = float(stdtrit(max(freedom, 1), (1 + CONFIDENCE) / 2))
    given = acting & ~unsure & (freedom > 0)
    for name, error in zip(names[given], (errors * _units(context, centre))[given].tolist(), strict=True):
        value = fit["parameters"][name]["value"]
        fit["parameters"][name] |= {"error": error, "low": value - factor * error, "high": value + factor * error}

    undetermined = free | (given & (2 * factor * errors > 1))
    groups = [names[group].tolist() for group in _groups(spreads, undetermined)]
    fit["indistinguishable"] = [group for group in groups if len(group) > 1]
    fit["notes"] += [f"the data cannot tell {_listed(group)} apart" for group in fit["indistinguishable"]]
    if alone := [*names[~acting].tolist(), *(group[0] for group in groups if len(group) == 1)]:
        fit["notes"].append(f"the data does not determine {_listed(alone)}")
    if (unsure & ~free).any():
        fit["notes"].append(
            f"more runs near the best design are needed for an interval of {_listed(names[unsure & ~free].tolist())}"
        )
    if (bounded := (centre[real] < _ROUNDING) | (centre[real] > 1 - _ROUNDING)).any():
        fit["notes"].append(
            f"the best fit is at a bound of {_listed(names[bounded].tolist())}; intervals ignore bounds"
        )
    step = slopes.along[known] @ spreads[known]
    if not bounded.any() and (np.abs(step) > _SETTLED * errors + 10 * _ROUNDING)[given & ~undetermined].any():
        limited = context.problem.inequalities or context.cheap.limits.inequalities
        held = ", or a constraint holds it back" if limited else ""
        fit["notes"].append(f"the fit has not converged{held}, so the intervals are only rough")


def _best_slopes(context: Context, nearest: Ints) -> _Slopes | None:
    """From the choice of runs that leaves the least doubt. `nearest` are rows of the archive, the centre first."""
    real, points = ~context.space.discrete, context.archive.rows.points[nearest]
    found: dict[bytes, _Slopes] = {}
    limits = context.cheap.limits
    tied = linearise(context, points[0])[1][len(limits.inequalities) :, real][: len(limits.equalities)]
    for spacing, (each, spare) in itertools.product(_SPACINGS, _RUNS):
        picked, residuals = _spaced(context, points, spacing, each * int(real.sum()) + spare)
        if len(picked) > real.sum() + 2 and picked.tobytes() not in found:
            offsets, normals = (points[picked] - points[0])[:, real], tied[:0]
            if (equalities := context.archive.rows.equalities[nearest[picked]]).size:
                normals = Rbf(_KERNELS, [IDENTITY]).fit(offsets, equalities).gradient(offsets[0])
            with np.errstate(all="ignore"):
                basis = _along(np.vstack([tied, normals]))
                slopes = _slopes(offsets, SumOfSquares().condensed(residuals), basis) if len(basis) else None
            found |= {picked.tobytes(): slopes} if slopes else {}
    return min(found.values(), key=lambda slopes: slopes.uncertainty, default=None)


def _spaced(context: Context, points: Floats, spacing: float, most: int) -> tuple[Ints, Floats]:
    """The first points that are this far from all before them, and their residuals."""
    picked: list[int] = []
    found, left = [], np.ones(len(points), dtype=bool)
    while left.any() and len(picked) < most:
        left[row := int(left.argmax())] = False
        if (residuals := _residuals(context, points[row])) is not None:
            picked.append(row)
            found.append(residuals)
            left &= np.linalg.norm(points - points[row], axis=1) > spacing
    return np.array(picked), np.array(found)


def _residuals(context: Context, point: Floats) -> Floats | None:
    design = context.observations.at(point) or context.observed(point)  # a repeat's point may differ by rounding
    return None if design is None else context.problem.parts(context.problem.goals[0], design)


def _along(normals: Floats) -> Floats:
    """A row for each parameter that the equalities with these normals leave free: how all move when it moves by 1."""
    from scipy.linalg import qr

    lengths, size = np.linalg.norm(normals, axis=1), normals.shape[1]
    if not (usable := np.isfinite(lengths) & (lengths > 0)).any():
        return np.eye(size)
    triangle, order = qr(normals[usable] / lengths[usable, None], mode="r", pivoting=True)
    rank = int(np.count_nonzero(np.abs(triangle.diagonal()) > _NO_EFFECT))
    basis = np.eye(size)[order[rank:]]
    basis[:, order[:rank]] = -np.linalg.solve(triangle[:rank, :rank], triangle[:rank, rank:]).T
    return basis


def _slopes(offsets: Floats, components: Floats, basis: Floats) -> _Slopes | None:
    size, step = len(basis), np.linalg.norm(offsets[1]) / 2
    model = Rbf(_KERNELS, [IDENTITY]).fit(offsets, components)
    jacobian = np.vstack([model.gradient(offsets[0]) @ basis.T, np.zeros((size, size))])

    def errors_along(directions: Floats) -> Floats:
        lengths = np.linalg.norm(directions, axis=1)
        return np.linalg.norm(model.uncertainty(step * directions / lengths[:, None]), axis=1) * lengths / step

    sizes = np.linalg.norm(jacobian, axis=0)
    size_errors = errors_along(basis)
    acting = (sizes > size_errors / _SLOPE_ERROR + _ROUNDING * sizes.max()) | (
        sizes + size_errors > _NO_EFFECT * sizes.max()
    )
    if not (np.isfinite(sizes + size_errors).all() and acting.any() and sizes[acting].all()):
        return None
    left, values, directions = np.linalg.svd(jacobian[:, acting] / sizes[acting], full_matrices=False)
    errors = errors_along((directions / sizes[acting]) @ basis[acting]) + _ROUNDING
    return _Slopes(basis, sizes, acting, values, errors, directions, components[0] @ left[: components.shape[1]])


def _groups(spreads: Floats, undetermined: Mask) -> list[Ints]:
    """The undetermined parameters, together with those that they can be traded against."""
    from scipy.sparse.csgraph import connected_components

    scaled = spreads / (np.linalg.norm(spreads, axis=0) + 1e-300)
    correlations = np.abs(scaled.T @ scaled)
    links = undetermined[:, None] & (correlations > np.where(undetermined, _LINKED, _TIED))
    labels = connected_components(links, directed=False)[1]
    return [np.flatnonzero(labels == label) for label in dict.fromkeys(labels[undetermined].tolist())]


def _units(context: Context, centre: Floats) -> Floats:
    """How much each parameter changes for a unit of its axis."""
    space = context.space
    first = np.where(space.discrete, centre, np.clip(centre - _ROUNDING, 0, 1 - 2 * _ROUNDING))
    change = space.values(first + 2 * _ROUNDING * ~space.discrete) - space.values(first)
    return change[~space.discrete] / (2 * _ROUNDING)


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
