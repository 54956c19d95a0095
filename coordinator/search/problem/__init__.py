"""What a study asks, and what its runs say. A design's result is a measure of its parts.

space.py         designs as points of the unit cube
observations.py  what a design's runs gave: by case and element, with the repeats averaged
measures.py      how parts make one number: their mean, their worst, or the sum of their squares
goals.py         an objective, or one side of a limit: an output, its cases and its measure
limits.py        the one measure of violation, and the constraints that need no run
problem.py       all the goals, which turn observations into results
by_part.py       the same problem with a limit for each case and element, which a model can follow
question.py      the space and the problem together, and where a stored run lies in them
runs.py          the search's record of runs, and archive.py its record of results
scorer.py        the stored scores; estimates.py is how it allows for noise, and front.py how a summary shows them
contenders.py    the stored designs that lack a case, and might lead
"""
