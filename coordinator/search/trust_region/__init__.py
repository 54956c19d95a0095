"""The parts of a model-based trust-region method, for one objective or several.

The framework is that of Conn, Scheinberg and Vicente, *Introduction to Derivative-Free Optimization* (2009). Each
module says where it departs. One iteration uses them in this order:

    metric.py             the coordinates in which the region is a ball, and how they are learnt
    models.py             the results near the centre, and a surrogate of each output
    derivatives.py        the simulator's gradients, where it gives any, as the models take them
    stand_ins.py          huge values that only mean a failure, and are kept out of the models
    merit.py              one number that weighs the objectives against the constraints
    subproblem.py         the step: the least merit that the models predict within the region
    minimax.py            the solver of that, and of every other subproblem on a model
    cheap_constraints.py  the constraints that need no model, and the repair of a step that misses them
    resolution.py         how far inside a limit a step must aim, where an output is rounded
    radius.py             the new radius, from the ratio of the actual reduction to the predicted one
    geometry.py           a step that improves the models, when they have predicted badly

settings.py holds their tuned numbers. The loops that call them are in `algorithms/auto/`.
"""
