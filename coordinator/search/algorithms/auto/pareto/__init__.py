"""`auto` with several objectives.

search.py         chooses where the next design starts from, and keeps a trust region there
snapshot.py       the part of the archive that one proposal looks at
indicator.py      what a result would add to the front, and where the front has gaps
steps.py          a trust-region step into a gap (origins `front` and `scout`)
improvement.py    a step on a model of the whole space, while results are few (origin `scout`)
shared_metric.py  the shape of the regions
mutation.py       a random change to a member of the front (origin `leap`)
"""
