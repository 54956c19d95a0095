"""Cheap models of the simulator. They take arrays, and know nothing of studies or algorithms.

base.py       `Surrogate`, the interface: fit, predict, gradient, uncertainty
rbf.py        one model of all the data, with its kernel and warp chosen by likelihood: `auto` uses it
model.py      the same, where an output is a measure of parts that are modelled each on its own
calibrated.py the same, with errors that cross-validation has checked: `evosift predict` uses it
local_rbf.py  a small model for each query, through its nearest data: screening uses it
system.py     the linear system that both solve
warp.py       transforms of an output that make it smoother
viability.py  where the simulator fails, and edges.py the edges of that region
"""
