"""A batch of runs under uncertainty."""

from dataclasses import dataclass, field

from evosift.coordinator.search.algorithm import Batch
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.scatter import Scatter


@dataclass(eq=False)
class Draws(Batch):
    """Its points are of `Scatter.inputs`. They are run at these `values`, since decoding may change a last digit."""

    values: Floats = field(kw_only=True)

    @classmethod
    def of(cls, scatter: Scatter, points: Floats, normals: Floats | None = None, origin: str | None = None) -> "Draws":
        """A draw for each of these designs. Without `normals`, or for a row of NaN, it is the design's nominal run."""
        values = scatter.designs.values(scatter.designs.snap(points))
        values = scatter.nominal_values(values) if normals is None else scatter.drawn_values(values, normals)
        return cls(scatter.inputs.points(values), origin=origin, values=values)
