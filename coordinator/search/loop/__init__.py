"""The parts of the ask-and-tell loop in `search.py`, which serve every algorithm.

context.py        what an algorithm is given
course.py         how a study's search begins, and which algorithm it asks
open_batch.py     a batch as runs, until all its results have come
recorder.py       which runs are known or in flight, and who waits for them
stale_runs.py     the runs from before an edit
spending.py       what runs cost
stalls.py         an algorithm that proposes nothing new
endings.py        when the search ends
convergence.py    the one verdict on whether more runs are likely to help
coarse_limits.py  limits that are too coarse for that verdict
"""
