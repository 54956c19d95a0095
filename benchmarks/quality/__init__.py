"""The quality gate: whether `auto` still searches as well as it did in the release, on every class of problem."""
