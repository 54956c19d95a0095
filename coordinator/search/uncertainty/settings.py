"""The tuned numbers of the search under uncertainty. A *spread* is one standard deviation of an output's scatter."""

from statistics import NormalDist

# The model
SPARE_RUNS = 3  # it needs so many beyond one for each input
FIRST_DRAWS = 4  # times n + 1 runs make a first model, where they are not placed with care
TUNED_RUNS = 200  # the kernel is tuned on so many runs at most, the nearest
FITTED_RUNS = 500  # and the model rests on so many
RETUNING = 1.12  # it is tuned again when the runs have grown by this factor
RIDGES = 3  # mixtures of the inputs that a kernel may take as further axes
MODELLED_PARTS = 128  # of one output's cases and elements, those nearest to its limits
NEAR = 4.0  # standard deviations from a design, within which a run is not remote at all
SOFTENING_CHARGE = 0.5  # for each run: drawing in far values spoils a smooth output, so it must gain much likelihood
OUTLYING = 3.0  # deviations of the noise, beyond which a residual counts as a jump
TAIL = 0.025  # on either side of a 95% interval
CONFIDENCE = NormalDist().inv_cdf(1 - TAIL)  # the same, in errors

# The samples of the model
QUICK_DRAWS = 1024
CAREFUL_DRAWS = 16384
FOLLOWED_TERMS = 24  # of one probability, the parts whose tails are looked for
AT_A_TIME = 40  # designs that are judged again, since each takes the model some milliseconds
SAFE = 2.5  # spreads inside its limit, beyond which a tail is not sampled

# Crashes
BESIDE = 0.1  # of each input's deviation: how far from a crash the run lies that tests it
POCKETS = 3.0  # the logarithm of 1 / length² of an edge around pockets of crashes; a smooth edge has 0
CRASH_FREE = 0.99  # how often a design must run, if the study asks for no probability
ROUGH_RATE = 1.0  # the width of the interval of crashes by chance, over their rate, that is good enough
PROBED = 4  # inputs that one probe puts at the ends of their scatter
UNPROBED = 0.25  # of the allowed failures: the share of an input's draws that lie beyond its probe
LAST_DRAWS = 22  # of the best design, at random: what strikes one draw in ten is then met in 90% of studies

# The search
FIRST_WIDTH = 0.9  # of each range: the box of the first designs
WIDENING = 1.5  # their draws scatter so many times as far as is stated
HOPE, CAUTION, CLAIM = -1.0, 1.0, 2.2  # errors added to the model: for the next run, the centre, and a design to keep
SLACK = 0.01  # spreads by which a design to keep is also held back, so that it survives a new fit
TOLERANCE = 2e-3  # a gain below this share of the objective is not worth a run
PRECISION = 0.03  # nor is an error below so many spreads
NEAR_LIMIT = 0.5  # nor is a limit or a draw that is more spreads than this from mattering
SHARPNESS = 0.2  # without a search: nor is an interval narrower than this share of a probability of failure
LEAST_FALL = 0.1  # violations and doubts still shrink if their logarithms fall by this much in n + 6 runs
RADIUS, LEAST_RADIUS = 0.25, 0.02  # of each range: a track's region at first and at most, and at least
LANDING = 4  # times n + 6 runs before the budget ends, the runs begin to draw in towards the centre
LAST_RUNS = 2  # of the budget are for designs to keep; with one, twice as many short searches end with none feasible
LAST_TRIES = 3  # to end on a design that holds: runs of such designs, and returns to the search
RIVAL_TURN = 5  # one run in so many is a rival's, while the search is open
RIVALS = 4  # the search ends after so many have lost in a row, and one more for each label
DESPAIR = 4  # times as many, while no design is feasible
OTHERS = 0.02  # how much the other objectives count, so that no design of a front is beaten in just one
FRONT_GAP = 0.12  # a front is complete when no two neighbours differ by this share of an objective's range

# Other algorithms than `auto`
DESIGNS_PER_RUN = 4  # that the algorithm is told of, once there is a model
FRONT_SHARE = 0.1  # of the draws so far: the most designs of a front that a review runs nominally
