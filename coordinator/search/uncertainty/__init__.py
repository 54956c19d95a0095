"""Designs that hold when they are built. One model spans the design and the uncertain inputs.

search.py    `auto` under uncertainty: what to run next, and when to end
tracks.py    the designs that it follows: the best, a rival, or the points of a front
keeping.py   the design to run nominally
verdicts.py  the one verdict on designs, for the search and for the scores: their measures, probabilities and leaders
counts.py    what real runs at random inputs prove of one design
steps.py     the best design on the model, within a region
model.py     what the runs say of a design: probabilities with their intervals, histograms, sensitivities
outlook.py   the statistics at one design, and how they change around it
failures.py  how often some limits break at one design
tails.py     where a limit breaks, and a weighted sample of that place
crashes.py   which crashes were by chance, and how often those strike
edge.py      the edge beyond which runs crash
surfaces.py  the fitted outputs, by design and draw
coordinates.py  the inputs of a design and a draw, as a model sees them
tables.py    the observations as arrays, and the goals as terms of those
process.py   the Gaussian process
settings.py  every tuned number
"""
