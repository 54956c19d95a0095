"""The tuned numbers of the trust region's parts. The defaults are for one objective.

They are no public options. `algorithms/auto/settings.py` gathers them with the rest of `auto`'s.
"""

from dataclasses import dataclass

from evosift.coordinator.search.surrogates.rbf import KERNELS, NOISY_KERNELS, Kernel
from evosift.coordinator.search.surrogates.warp import FEW_SHAPES, SHAPES, Shape


@dataclass(frozen=True)
class RadiusSettings:
    poor_ratio: float = 0.0  # a step with a reduction ratio up to this shrinks the region
    good_ratio: float = 0.4  # one above this expands it
    expansion: float = 1.6  # after a good step, the radius is at least this many times its length
    decay: float = 0.99  # after any step that is not poor, the radius falls no faster than this
    contraction: float = 0.88  # after a poor step; slow, since points that are far apart teach a model more
    short_step: float = 0.15  # a step under this share of the radius shows that the region is too large
    short_contraction: float = 0.8  # after such a step, whatever its ratio


@dataclass(frozen=True)
class GradientSettings:
    most_derivatives: int = 300  # of each output in a model, from the nearest results that have gradients
    kernels: tuple[Kernel, ...] = (Kernel(bias=10),)  # more to choose from, for gradients that are inexact
    warps: tuple[Shape, ...] = FEW_SHAPES  # each costs a solution of a far larger system

    # A local search that has the gradient of every output needs no geometry steps.
    first_radius: float = 3.0  # times the usual one
    least_radius: float = 1e-6


@dataclass(frozen=True)
class ModelSettings:
    gradients: GradientSettings = GradientSettings()
    kernels: tuple[Kernel, ...] = KERNELS  # the likelihood chooses among these, for each output
    noisy_kernels: tuple[Kernel, ...] = NOISY_KERNELS  # the same, in a noisy study
    warps: tuple[Shape, ...] = SHAPES
    fits_per_choice: int = 4  # the likeliest kernel and axes seldom change, so all are tried only this often
    spare_points: int = 4  # added to the points that the density asks for
    noisy_factor: int = 3  # times as many points, in a noisy study
    most_points: int = 400  # a fit's cost grows as their cube
    farthest: float = 300.0  # a result is left out beyond so many times the distance of the nearest 2n + 2
    thinning: float = 0.03  # results that lie within this share of their distance from the centre count as one

    # For steps that are longer than a local search's: those of the poll, the evolution and discrete moves.
    coarse_density: float = 2.0  # results in a model, for each coefficient of a quadratic
    coarse_resolution: float = 0.3  # results within this share of a step's length count as one


@dataclass(frozen=True)
class MetricSettings:
    learning_rate: float = 0.6  # of the logarithms of the axes' lengths; 0 keeps the region round
    largest_gradient: float = 1.3  # eigenvalues of the gradient are clipped to this
    least_trust: float = 0.1  # the likelihood's weight, when a model has few results
    curvature_weight: float = 0.3  # of the logarithm of the model's Hessian, beside the likelihood's gradient
    least_curvature: float = 0.2  # of that Hessian along any axis, as a share of its mean size
    # A flat direction gives a weak gradient, which a high gain lets move the frame too. That needs results enough.
    full_gain: float = 5.0  # on the sum of the two, once a model has as many results as a quadratic has coefficients
    weight_power: float = 2.0  # with fewer, the gain falls as this power of the likelihood's weight
    least_axis_ratio: float = 1e-6  # the shortest axis over the longest

    # While the model is separable, only the variables' scales are learnt.
    most_obliquity: float = 30.0  # unless the frame's condition number, those scales apart, is above this; 0 for never
    oblique_retention: float = 0.8  # the share of the rest of the frame that each step then keeps
    least_scale_gain: float = 0.1  # n numbers need fewer results than a matrix does


@dataclass(frozen=True)
class SubproblemSettings:
    elastic_penalty: float = 3e3  # of a scaled violation, where the region holds no feasible point
    iterations: int = 25  # of SLSQP
    tolerance: float = 1e-5  # SLSQP's, on the scaled objective
    constrained_tolerance: float = 1e-6  # the same, if outputs are constrained
    branched_integers: int = 3  # the others, which have more values, are just rounded
    nodes: int = 9  # of the branch and bound; at least `branched_integers` + 1
    least_fraction: float = 0.01  # an integer that is this close to a whole value is rounded only one way


@dataclass(frozen=True)
class GeometrySettings:
    far: float = 4.0  # in step lengths; a point beyond it says less and less about the slope here
    least_separation: float = 0.1  # from every other point, in step lengths
    shortlist: float = 0.15  # candidates with this share of the greatest variance are all good enough
    spare_directions: int = 4  # random directions, beyond one for each variable
