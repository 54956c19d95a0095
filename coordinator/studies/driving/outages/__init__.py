"""Telling a broken environment from bad designs, and giving back the evaluations that it spoilt.

Every failure is recorded first, and is doubted (`doubts.py`). A streak of them (`streaks.py`) opens an inquiry, whose
checks are runs outside the study: they have no row, and the search never hears of them. Each check's result moves the
inquiry on (`stages.py`, `inquiries.py`). A failure that was the environment's becomes an interrupted attempt, and its
evaluation is queued again under its own number (`evidence.py`). If the search had been told of it, the algorithm
restarts.
"""
