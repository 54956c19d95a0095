"""A batch of runs under uncertainty."""

from dataclasses import dataclass, field

from evosift.coordinator.search.algorithm import Batch
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.problem.scatter import Scatter


@dataclass(eq=False)
class Draws(Batch):
    """Its points are of `Scatter.inputs`. They are run at these `values`, since decoding may change a last digit."""

    values: Floats = field(kw_only=True)
    drawn: Mask = field(kw_only=True)  # False for a design's nominal run
    is_sample: bool = False  # whether they are of the only design, and were drawn without regard to any result

    @classmethod
    def of(cls, scatter: Scatter, points: Floats, normals: Floats | None = None, origin: str | None = None) -> "Draws":
        """A draw for each of these designs. Without `normals`, or for a row of NaN, it is the design's nominal run."""
        values = scatter.designs.values(scatter.designs.snap(points))
        nominal = scatter.nominal_values(values)
        values = nominal if normals is None else scatter.drawn_values(values, normals)
        return cls(scatter.inputs.points(values), origin=origin, values=values, drawn=(values != nominal).any(axis=1))
