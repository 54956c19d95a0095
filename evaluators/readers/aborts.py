"""The words with which the solvers that we test say that they gave up. Some of them exit with 0 all the same."""

from collections.abc import Iterable

_ABORTS = (
    "simulation(s) aborted",  # ngspice
    "Simulation interrupted due to error",
    " *ERROR in ",  # CalculiX
    " *ERROR reading ",
    " *ERROR: ",
    "FOAM FATAL ERROR",  # OpenFOAM
    "FOAM FATAL IO ERROR",
    "Error   : ",  # Gmsh
)


def abort_messages(required: Iterable[str]) -> list[str]:
    """Those that fail a step. A study that says with `require` what success looks like has no need of them."""
    return [] if any(required) else list(_ABORTS)
