from contextlib import closing

import pytest

from tests.support.bench import Bench


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path / "evosift.db")
    with closing(bench.database):
        yield bench
