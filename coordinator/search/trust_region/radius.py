"""The rule for a trust region's radius.

It is the usual test of the reduction ratio. As in Powell's solvers, the new radius follows the step's length, and a
short step shrinks the region. It departs from them in having no second, lower radius, and in shrinking slowly.
"""

from evosift.coordinator.search.trust_region.settings import RadiusSettings


def next_radius(
    settings: RadiusSettings, radius: float, *, step_radius: float, length: float, ratio: float, largest: float
) -> float:
    """The radius after a step of this `length`, whose actual reduction was `ratio` times the predicted one.

    `step_radius` is the radius that the step was taken with. Other results may have changed `radius` since, and
    several poor steps that were in flight together shrink it only once.
    """
    if length < settings.short_step * step_radius:
        return min(radius, settings.short_contraction * step_radius)
    if ratio > settings.poor_ratio:
        earned = length * (settings.expansion if ratio > settings.good_ratio else 1)
        return min(max(settings.decay * radius, earned), largest)
    return min(radius, settings.contraction * step_radius)
