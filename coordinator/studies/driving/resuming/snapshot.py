"""A search as a signed pickle.

To read a pickle is to run it. So one is read only if it is signed with this coordinator's key, which is neither in the
database nor beside it. The key is no token, since a group may share those, and a client's environment has one too.
"""

import contextlib
import hashlib
import hmac
import importlib
import inspect
import io
import logging
import os
import pickle
import secrets
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import scipy

from evosift import models
from evosift.coordinator import search
from evosift.coordinator.search import registry
from evosift.coordinator.studies import driving
from evosift.models.state_folder import state_folder
from evosift.models.study import Study

log = logging.getLogger(__name__)

KEY_VARIABLE = "EVOSIFT_SNAPSHOT_KEY"
_LEAST_KEY = 32  # characters. Whoever reads the database can try keys against a signature
_SIGNATURE_BYTES = hashlib.sha256().digest_size
_SOURCES = [path for each in (search, models, driving) for path in sorted(Path(each.__path__[0]).rglob("*.py"))]
# This is taken now, as the files may be replaced while the process runs.
_CODE = b"".join(hashlib.sha256(path.read_bytes()).digest() for path in _SOURCES)
_LIBRARIES = repr((sys.version_info[:2], np.__version__, scipy.__version__, cloudpickle.__version__)).encode()


class SnapshotError(Exception):
    """The search cannot be stored, as it holds a generator, say; or the data is no snapshot of this coordinator's."""


def code(study: Study) -> str:
    """A digest of the code that the study's search runs. Only the code that wrote a snapshot reads it."""
    return _code(registry.lookup(study.algorithm.name))


def dumps(state: object, study: Study) -> bytes:
    key, file = _key(), io.BytesIO()
    try:
        _Pickler(file).dump(state)
    except Exception as error:  # another package's algorithm may hold anything
        raise SnapshotError(str(error)) from error
    return _signature(key, study, file.getbuffer()) + file.getbuffer()


def loads(content: bytes, study: Study) -> Any:
    signature, data = content[:_SIGNATURE_BYTES], content[_SIGNATURE_BYTES:]
    if not hmac.compare_digest(signature, _signature(_key(), study, data)):
        raise SnapshotError(f"it was not signed with this coordinator's key (see {KEY_VARIABLE})")
    try:
        return _Unpickler(io.BytesIO(data), study).load()
    except Exception as error:
        raise SnapshotError(f"{type(error).__name__}: {error}") from error


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """The study is left out, as it may hold secrets. So are the search's constants, which must keep their identity."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._constants = {
            id(value): (name, attribute)
            for name, module in sys.modules.copy().items()
            if name.startswith(search.__name__)
            for attribute, value in vars(module).copy().items()
            if type(value).__module__.startswith(search.__name__)
        }

    def persistent_id(self, item: object) -> object:
        return "study" if type(item) is Study else self._constants.get(id(item))

    def reducer_override(self, item: Any) -> Any:
        """A view stays a view, so that it goes on showing what is written to its base."""
        if type(item) is np.ndarray and type(base := item.base) is np.ndarray and base.flags.forc and item.size:
            return _view, (base, item.shape, item.dtype, item.ctypes.data - base.ctypes.data, item.strides)
        return super().reducer_override(item)


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, study: Study) -> None:
        super().__init__(file)
        self._study = study

    def persistent_load(self, name: Any) -> object:
        return self._study if name == "study" else getattr(importlib.import_module(name[0]), name[1])


def _view(base: np.ndarray, shape: Any, dtype: Any, offset: int, strides: Any) -> np.ndarray:
    return np.ndarray(shape, dtype, base, offset, strides)


def _signature(key: bytes, study: Study, data: bytes | memoryview) -> bytes:
    signer = hmac.new(key, code(study).encode(), "sha256")
    signer.update(data)
    return signer.digest()


@cache
def _code(algorithm: type) -> str:
    """The algorithm may be another package's."""
    source = b""
    with contextlib.suppress(OSError, TypeError):
        source = Path(inspect.getfile(algorithm)).read_bytes()
    return hashlib.sha256(_CODE + _LIBRARIES + source).hexdigest()


def _key() -> bytes:
    try:
        key = os.fsencode(os.environ.get(KEY_VARIABLE, "")) or _stored_key()
        cause = f"their key has fewer than {_LEAST_KEY} characters"
    except (OSError, RuntimeError) as error:  # the last if the user has no home
        key, cause = b"", f"their key cannot be kept on this host ({error})"
    if len(key) < _LEAST_KEY:
        _warn_once(cause)
        raise SnapshotError(cause)
    return key


def _stored_key() -> bytes:
    path = state_folder() / "snapshot-key"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent) as new, contextlib.suppress(FileExistsError):
            new.write(secrets.token_hex(_LEAST_KEY).encode())
            new.flush()
            os.link(new.name, path)  # only its owner may read it, and of two that make one, the first wins
    return path.read_bytes()


@cache
def _warn_once(cause: str) -> None:
    log.warning("a restart will replay the searches: there are no snapshots, since %s; set %s", cause, KEY_VARIABLE)
