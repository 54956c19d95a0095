"""`auto` with several cases.

search.py     searches on a working set of cases, and runs the others only for a design that can win
governing.py  which cases govern the limits and the worst objectives
"""
