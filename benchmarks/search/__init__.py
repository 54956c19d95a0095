"""How many evaluations `auto` and `cma-es` need, and what they cost, beside other solvers."""
