"""Python source as a syntax tree."""

import ast
import threading

# In Python 3.11, two threads that build a tree at once can end in a SystemError, as they share its depth counter.
_ONE_AT_A_TIME = threading.RLock()


def parse(source: str | bytes) -> ast.Module:
    """As `ast.parse`, which runs nothing."""
    with _ONE_AT_A_TIME:
        return ast.parse(source)
