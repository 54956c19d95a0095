"""The tuned numbers of the search under uncertainty. A *spread* is one standard deviation of an output's scatter."""

from statistics import NormalDist

# The model
TUNED_RUNS = 200  # the kernel is tuned on so many runs at most, the nearest
FITTED_RUNS = 500  # and the model rests on so many
FIRST_DRAWS = 4  # times n + 1 runs make a first model, where they are not placed with care
RETUNING = 1.12  # it is tuned again when the runs have grown by this factor
RIDGES = 3  # mixtures of the inputs that a kernel may take as further axes
MODELLED_PARTS = 128  # of one output's cases and elements, those nearest to its limits
TAIL = 0.025  # on either side of a 95% interval
CONFIDENCE = NormalDist().inv_cdf(1 - TAIL)  # the same, in errors

# The samples of the model
QUICK_DRAWS = 1024
CAREFUL_DRAWS = 16384
FOLLOWED_TERMS = 24  # of one probability, the parts whose tails are looked for
AT_A_TIME = 40  # designs that are judged again, since each takes the model some milliseconds
SAFE = 2.5  # spreads inside its limit, beyond which a tail is not sampled

# The search
HOPE, CAUTION, CLAIM = -1.0, 1.0, 2.2  # errors added to the model: for the next run, the centre, and a design to keep
SLACK = 0.01  # spreads by which a design to keep is also held back, so that it survives a new fit
TOLERANCE = 2e-3  # a gain below this share of the objective is not worth a run
PRECISION = 0.03  # nor is an error below so many spreads
SHARPNESS = 0.2  # without a search: nor is an interval narrower than this share of a probability of failure
FIRST_RADIUS, LEAST_RADIUS, GREATEST_RADIUS = 0.25, 0.02, 0.5
LANDING = 4  # times n + 6 runs before the budget ends, the runs begin to draw in towards the centre
LAST_TRIES = 3  # to end on a design that holds: runs of such designs, and returns to the search
RIVAL_TURN = 5  # one run in so many is a rival's, while the search is open
LAST_DRAWS = 22  # of the best design, at random: what strikes one draw in ten is then met in 90% of studies
RIVALS = 4  # the search ends after so many have lost in a row, and one more for each label
FRONT_GAP = 0.12  # a front is complete when no two neighbours differ by this share of an objective's range
