"""The parts of the ask-and-tell loop in `search.py`, which serve every algorithm.

open_batch.py   a batch as runs, until all its results have come
recorder.py     which runs are known or in flight, and who waits for them
spending.py     what runs cost
stalls.py       an algorithm that proposes nothing new
endings.py      when the search ends
convergence.py  the one verdict on whether more runs are likely to help
"""
