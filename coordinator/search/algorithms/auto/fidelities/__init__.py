"""`auto` with several fidelities.

levels.py      uses each coarse level while it helps, and then the last one alone
guided.py      searches the corrected coarse level, and runs its results at the last
optimum.py     its rules for one objective, and front.py those for several
"""
