"""The map from a design, and a draw of its uncertainties, to the inputs of a run."""

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.problem import marginals
from evosift.coordinator.search.problem.limits import CheapConstraints
from evosift.coordinator.search.problem.space import Space
from evosift.models import conditions
from evosift.models.study import Study
from evosift.models.uncertainty import correlation_matrix, scattering
from evosift.models.variable import Variable

_DECADE = 10.0  # listed values that span this factor, and lognormal ones, lie on a logarithmic axis


def _as_drawn(variable: Variable) -> Variable:
    """A real range that holds every draw."""
    if (spread := variable.spread) is None:
        return variable
    extent = np.array(variable.extent, dtype=float)
    ends = marginals.drawn(spread, extent[:, None], np.array([-marginals.REACH, marginals.REACH]))
    low, high = float(ends.min()), float(ends.max())
    wide = (
        high > _DECADE * low if spread.family == "lognormal" else extent[1] >= _DECADE * extent[0] and variable.listed
    )
    scale = "log" if low > 0 and (wide or variable.scale == "log") else "linear"
    drawn = {"min": low, "max": high, "scale": scale, "size": variable.size, "when": variable.when}
    unused = conditions.otherwise(variable) if variable.when else [None]
    return Variable.model_validate(drawn | {"otherwise": unused if variable.size and variable.when else unused[0]})


def _resting(space: Space, values: Floats) -> Floats:
    """With the space's own value on each axis that is not used, so that alike runs have alike rows."""
    points = space.points(values.reshape(-1, space.dimension))
    return np.where(space.used(points), values.reshape(points.shape), space.values(space.snap(points))).reshape(
        values.shape
    )


class Scatter:
    """A design is a point of `designs`, where each uncertain input has its mean, and `cheap` limits it there.

    A run is a point of `inputs`. That space has an axis for each of the design's, at `design_axes`, and a real one
    for each of the `names` that scatter, at `axes`. A variable that is free and scatters is in both.

    A draw is a row of independent standard `normals`, one for each name. Stacks of points and of draws broadcast.
    """

    def __init__(self, study: Study) -> None:
        self.designs = Space(study.variables, next(iter(study.starts), None))
        self.cheap = CheapConstraints(study, self.designs, study.design_constraints if self.designs.dimension else {})
        self.variables = {name: _as_drawn(variable) for name, variable in study.variables.items()}  # of `inputs`
        self.inputs, self._conditional = Space(self.variables), bool(conditions.conditional(study.variables))
        variables, places = scattering(study.variables), {name: axis for axis, name in enumerate(self.inputs.names)}
        self.names = list(variables)
        self.axes: Ints = np.array([places[name] for name in variables], dtype=np.intp)
        self.design_axes: Ints = np.array([places[name] for name in self.designs.names], dtype=np.intp)
        self._spreads = [variable.spread for variable in variables.values() if variable.spread]
        self._fixed: Floats = np.full(len(places), np.nan)
        self._fixed[self.axes] = [np.nan if each.is_free else each.fixed for each in variables.values()]
        self._listed = {places[n]: np.array(v.choices, float) for n, v in variables.items() if v.is_free and v.choices}
        self._roundings = {places[name]: each.rounding for name, each in variables.items() if each.rounding}
        self._mixing: Floats | None = None
        if study.correlations:
            middle = self.nominal_values(self.designs.values(np.full((1, self.designs.dimension), 0.5)))[0, self.axes]
            wanted = correlation_matrix(study.variables, study.correlations)
            self._mixing = marginals.copula(self.names, self._spreads, middle, wanted)

    def nominal(self, points: Floats) -> Floats:
        """The points of `inputs` at which these designs have no scatter."""
        return self.inputs.points(self.nominal_values(self._decoded(points)))

    def drawn(self, points: Floats, normals: Floats) -> Floats:
        """The points of `inputs` for these designs and draws."""
        return self.inputs.points(self.scattered(self.nominal_values(self._decoded(points)), normals))

    def nearest(self, inputs: Floats) -> Floats:
        """For points of `inputs`, the designs whose nominal inputs are nearest."""
        values = self.inputs.values(inputs.reshape(-1, self.inputs.dimension))
        for axis, (low, high, _) in enumerate(map(self.designs.range_of, range(self.designs.dimension))):
            if (column := self.design_axes[axis]) not in self._listed:
                values[:, column] = np.clip(values[:, column], low, high)
        points = self.designs.snap(self.designs.points(self._design_values(values)))
        return points.reshape(*inputs.shape[:-1], self.designs.dimension)

    def nominal_values(self, values: Floats) -> Floats:
        """From `designs.values` to `inputs.values`, exactly."""
        found = np.broadcast_to(self._fixed, (*values.shape[:-1], len(self._fixed))).copy()
        found[..., self.design_axes] = values
        for axis, listed in self._listed.items():
            found[..., axis] = listed[found[..., axis].astype(np.intp)]
        return _resting(self.inputs, found) if self._conditional else found

    def drawn_values(self, values: Floats, normals: Floats) -> Floats:
        """The same for a draw, on numbers that the simulator's formats can write. A row of NaN is no draw."""
        nominal = self.nominal_values(values)
        found = self.scattered(nominal, np.nan_to_num(normals))
        for axis, rounding in self._roundings.items():
            found[..., axis] = rounding.nearest_all(found[..., axis])
        return np.where(np.isnan(normals).any(axis=-1, keepdims=True), nominal, found)

    def as_designs(self, values: Floats) -> tuple[Floats, Mask]:
        """For rows of `inputs.values`: rows of `designs.values`, and whether the run is that design's nominal one.

        That takes a design which the study allows.
        """
        found = self._design_values(values)
        same = (self.nominal_values(found) == values).all(axis=1) & (self.designs.outside(found) == 0)
        same[same] = self.cheap.violation_of(found[same]) == 0
        return found, same

    def _decoded(self, points: Floats) -> Floats:
        rows = points.reshape(int(np.prod(points.shape[:-1])), self.designs.dimension)
        return self.designs.values(rows).reshape(points.shape)

    def _design_values(self, values: Floats) -> Floats:
        values = values.copy()
        for axis, listed in self._listed.items():
            values[:, axis] = np.abs(values[:, axis, None] - listed).argmin(axis=1)
        values = values[:, self.design_axes]
        return _resting(self.designs, values) if self._conditional and values.size else values

    def scattered(self, nominal: Floats, normals: Floats) -> Floats:
        """Rows of `inputs.values` for these draws. The `nominal` rows need not be those of designs."""
        normals = normals if self._mixing is None else normals @ self._mixing.T
        shape = np.broadcast_shapes(nominal.shape[:-1], normals.shape[:-1])
        found = np.broadcast_to(nominal, (*shape, nominal.shape[-1])).copy()
        for place, (axis, spread) in enumerate(zip(self.axes, self._spreads, strict=True)):
            found[..., axis] = marginals.drawn(spread, nominal[..., axis], normals[..., place])
        return _resting(self.inputs, found) if self._conditional else found
