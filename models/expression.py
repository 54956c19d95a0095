"""Arithmetic on a study's variables, for cheap constraints."""

import ast
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.power,
}


class Expression:
    """A parsed formula. Call it with a number or an array per variable; where it is undefined it gives NaN."""

    def __init__(self, text: str) -> None:
        self._tree = ast.parse(text, mode="eval").body
        self.names = frozenset(node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name))

    def __call__(self, values: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            return self._value(self._tree, values)

    def _value(self, node: ast.expr, values: Mapping[str, Any]) -> Any:
        if isinstance(node, ast.Name):
            return np.asarray(values[node.id], dtype=float)
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return float(node.value)
        if isinstance(node, ast.BinOp):
            apply: Callable[..., Any] = _OPERATORS[type(node.op)]  # type: ignore[assignment]
            return apply(self._value(node.left, values), self._value(node.right, values))
        raise ValueError("only + - * / ** of numbers and variables are allowed")
