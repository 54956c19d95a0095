"""A search, or a part of one, as a pickle from which it goes on exactly as it would have."""

import importlib
import io
import pickle
import sys
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import cloudpickle
import numpy as np

from evosift.models.study import Study

_SEARCH = __name__.rpartition(".")[0]

Outside = Mapping[str, object]  # objects that a pickle only names. Any study is named "study", as it may hold secrets


class PicklingError(Exception):
    """The state cannot be stored, as it holds a generator, say; or the data cannot be used."""


def dumps(state: object, outside: Outside) -> bytes:
    file = io.BytesIO()
    try:
        _Pickler(file, outside).dump(state)
    except Exception as error:  # another package's algorithm may hold anything
        raise PicklingError(str(error)) from error
    return file.getvalue()


def loads(data: bytes | memoryview, outside: Outside) -> Any:
    try:
        return _Unpickler(io.BytesIO(data), outside).load()
    except Exception as error:
        raise PicklingError(f"{type(error).__name__}: {error}") from error


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, outside: Outside) -> None:
        super().__init__(file)
        self._names = _constants(_modules()) | {id(item): name for name, item in outside.items()}

    def persistent_id(self, item: object) -> object:
        return "study" if type(item) is Study else self._names.get(id(item))

    def reducer_override(self, item: Any) -> Any:
        """A view stays a view, so that it goes on showing what is written to its base."""
        if type(item) is np.ndarray and type(base := item.base) is np.ndarray and base.flags.forc and item.size:
            return _view, (base, item.shape, item.dtype, item.ctypes.data - base.ctypes.data, item.strides)
        return super().reducer_override(item)


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, outside: Outside) -> None:
        super().__init__(file)
        self._outside = outside

    def persistent_load(self, name: Any) -> object:
        return self._outside[name] if isinstance(name, str) else getattr(importlib.import_module(name[0]), name[1])


def _modules() -> tuple[tuple[str, int], ...]:
    """The search's loaded modules, each with the number of its names: another thread may still be loading one."""
    return tuple((name, len(vars(module))) for name, module in sys.modules.copy().items() if name.startswith(_SEARCH))


@lru_cache(maxsize=1)
def _constants(modules: tuple[tuple[str, int], ...]) -> dict[int, tuple[str, str]]:
    """Where the search's constants stand. They must keep their identity."""
    return {
        id(value): (name, attribute)
        for name, _ in modules
        for attribute, value in vars(sys.modules[name]).copy().items()
        if type(value).__module__.startswith(_SEARCH)
    }


def _view(base: np.ndarray, shape: Any, dtype: Any, offset: int, strides: Any) -> np.ndarray:
    return np.ndarray(shape, dtype, base, offset, strides)
