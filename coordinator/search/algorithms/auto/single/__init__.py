"""`auto` with one objective.

portfolio.py     starts the parts below, and gives each its share of the evaluations
scheduler.py     whose turn it is
local_search.py  a trust-region search of one basin (origins `descent` and `probe`)
barrier.py       keeps its steps behind failed designs, yes-or-no limits and jumps
pace.py          whether it still earns its evaluations, and whether it has met ripples
poll.py          long steps from the best design (origin `poll`)
survey.py        looks for a better basin by expected improvement (origin `survey`)
sweep.py         a global search along each variable, among ripples (origin `sweep`)
discrete.py      changes to integers and choices (origin `hop`)
choices.py       a search of its own for each choice of a label
evolution.py     a surrogate-assisted CMA-ES (origin `evolution`)
"""
