"""Which code wrote a search's pickle. No other code reads it."""

import contextlib
import hashlib
import inspect
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path

from evosift import models
from evosift.coordinator import search
from evosift.coordinator.search import registry
from evosift.coordinator.studies import driving
from evosift.models.study import Study

_SOURCES = [path for each in (search, models, driving) for path in sorted(Path(each.__path__[0]).rglob("*.py"))]
# This is taken now, as the files may be replaced while the process runs.
_CODE = b"".join(hashlib.sha256(path.read_bytes()).digest() for path in _SOURCES)
_LIBRARIES = "numpy", "scipy", "scikit-learn", "pydantic", "cloudpickle"  # whose objects a search may hold
_VERSIONS = repr((sys.version_info[:2], *map(version, _LIBRARIES))).encode()


def code_of(study: Study) -> str:
    """A digest of the code that the study's search runs."""
    return _code(registry.lookup(study.algorithm.name))


@cache
def _code(algorithm: type) -> str:
    """The algorithm may be another package's."""
    source = b""
    with contextlib.suppress(OSError, TypeError):
        source = Path(inspect.getfile(algorithm)).read_bytes()
    return hashlib.sha256(_CODE + _VERSIONS + source).hexdigest()
