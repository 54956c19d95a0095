"""Optimise expensive simulations in few runs.

The names below are the public Python interface. Each is imported when it is first used, so the command line starts
quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evosift.client import Client
    from evosift.minimization import minimize
    from evosift.models.errors import EvosiftError, InputError
    from evosift.optimizer import Optimizer
    from evosift.results import Results, load_results
    from evosift.running import run

__all__ = ["Client", "EvosiftError", "InputError", "Optimizer", "Results", "load_results", "minimize", "run"]

_MODULES = {
    "Client": "client",
    "EvosiftError": "models.errors",
    "InputError": "models.errors",
    "Optimizer": "optimizer",
    "Results": "results",
    "load_results": "results",
    "minimize": "minimization",
    "run": "running",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'evosift' has no attribute {name!r}")
    return getattr(importlib.import_module(f"evosift.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
