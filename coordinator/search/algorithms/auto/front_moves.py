"""The ways to a new design: a step that the models guide, and leaps that they cannot foresee."""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto import cheap
from evosift.coordinator.search.algorithms.auto.front_outlook import Outlook
from evosift.coordinator.search.algorithms.auto.front_polish import polish
from evosift.coordinator.search.algorithms.auto.front_survey import Survey
from evosift.coordinator.search.arrays import Floats

_SCATTERED = 80
_ON_LINES = 30
_LINE_REACH = 6  # a line through two members follows the front, so it is trusted this much farther
_LEAPS = 40
_FEW = 6
_REPAIRS = 6


def scattered(outlook: Outlook) -> Floats:
    """Random points of the trust region, which differ from its centre in anything from one axis to all."""
    space, rng, chart = outlook.context.space, outlook.context.rng, outlook.near.chart
    shape = _SCATTERED, space.dimension
    moved = rng.random(shape) < rng.random((_SCATTERED, 1)) ** 2 + 1 / space.dimension
    steps = moved * rng.uniform(-1, 1, shape) * rng.random((_SCATTERED, 1))
    if chart.whitening.ndim == 2:
        inverse = np.linalg.inv(chart.whitening)
        steps[:, ~space.categorical] = steps[:, ~space.categorical] @ (inverse / np.linalg.norm(inverse, axis=0))
    choices = np.where(moved & (rng.random(shape) < 0.3), rng.random(shape), chart.centre)
    return np.where(space.categorical, choices, chart.centre + outlook.reach * steps)


def on_lines(outlook: Outlook, partner: Floats) -> Floats:
    """Points on the way from the centre to `partner`, and on lines through the centre and other neighbours."""
    space, rng, near = outlook.context.space, outlook.context.rng, outlook.near
    centre, towards = near.chart.centre, np.linspace(0.1, 0.7, 10)
    ranks = (min(_ON_LINES, len(near.results)) ** rng.random(_ON_LINES)).astype(int) % len(near.results)
    others = np.vstack([np.tile(partner, (len(towards), 1)), near.results.points[ranks]])
    shares = np.append(towards, rng.uniform(-1, 1, _ON_LINES))[:, None]
    offsets = shares * (others - centre)
    offsets /= np.maximum(np.abs(offsets / outlook.reach).max(axis=1, keepdims=True) / _LINE_REACH, 1)
    return np.where(space.categorical, np.where(rng.random(others.shape) < shares, others, centre), centre + offsets)


def step(outlook: Outlook, survey: Survey, starts: Floats, caution: Floats) -> tuple[Floats, float] | None:
    """The best of `starts`, polished, and how far that moved it. None if no new design there seems feasible."""
    context = outlook.context
    starts = context.space.snap(starts)
    if context.space.discrete.any() and len(new := _new(outlook, survey, starts)):
        starts = new
    merits, feasible = outlook.merit(starts)
    if context.cheap:
        feasible &= context.cheap.violation(starts) == 0
    start = starts[np.lexsort((-merits, ~feasible))[0]]
    ends = start + np.array([[1], [0.5], [0]]) * (polish(outlook, start, caution) - start)
    if not len(ends := _new(outlook, survey, cheap.allowed(context, context.space.snap(ends), _REPAIRS))):
        return None
    merits, feasible = outlook.merit(ends)
    if survey.feasible and not feasible.any():
        return None
    end = ends[np.lexsort((-merits, ~feasible))[0]]
    return end, float(np.abs(np.diff(outlook.near.chart(np.array([start, end])), axis=0)).max())


def leap(context: Context, survey: Survey) -> Floats | None:
    """A member with one or two variables changed, at a place far from all results. None if there is no such place.

    Half of the leaps change a variable in which the members differ, to find pieces of the front that are missing.
    The rest change any, to find a better basin; models of the whole space help to choose among those.
    """
    space, rng, members = context.space, context.rng, survey.results.points[: survey.members]
    lengthwise = rng.random() < 0.5
    weights = members.var(axis=0) * lengthwise + 1e-12
    parents = members[rng.integers(len(members), size=_LEAPS)]
    moved = rng.random(parents.shape) < (0 if lengthwise else 0.5 / space.dimension)
    moved[np.arange(_LEAPS), rng.choice(space.dimension, _LEAPS, p=weights / weights.sum())] = True
    draws = rng.random(parents.shape) if rng.random() < 0.7 else rng.normal(parents, 0.1)
    if not len(points := cheap.allowed(context, space.snap(np.where(moved, draws, parents)), _REPAIRS)):
        return None
    room = np.minimum(*survey.room(points))
    if room.max() < 1e-9:
        return None
    if lengthwise:
        # The best of only a few, or every leap would end on a bound.
        return points[np.argmax(room[:_FEW] if room[:_FEW].any() else room)]
    anywhere = survey.neighbourhood(np.append(0, 1 + rng.permutation(len(survey.rows) - 1)))
    merits = Outlook(context, survey.front, anywhere, 0.3).merit(points, behind=True)[0]
    boldness = rng.lognormal() * (merits.max() - np.median(merits) + 1e-9) / room.max()
    return points[np.argmax(np.where(room > 0.15 * room.max(), merits + boldness * room, -np.inf))]


def _new(outlook: Outlook, survey: Survey, points: Floats) -> Floats:
    known, flying = survey.room(points)
    return points[(known > 1e-5 * outlook.radius) & (flying > 0.02 * outlook.radius)]
