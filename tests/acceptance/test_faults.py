import os

import pytest

from tests.support.servers import Postgres
from tests.support.slurm_faults import SlurmHarness
from tests.support.worker_faults import WorkerHarness


@pytest.mark.timeout(480)
@pytest.mark.parametrize(
    ("pool", "store"),
    [
        (WorkerHarness, "sqlite"),
        (WorkerHarness, "postgres"),
        pytest.param(SlurmHarness, "sqlite", marks=pytest.mark.quality),  # each job starts Python anew
    ],
)
def test_every_promise_holds_through_one_fault_of_each_kind(lab, pool, store, request):
    postgres = Postgres() if store == "postgres" else None  # a server of its own, as it is restarted
    if postgres:
        request.addfinalizer(postgres.remove)
    with pool(lab, seed=1, budget=20, postgres=postgres) as harness:
        assert harness.can_fill or not os.environ.get("CI"), "CI must be able to mount a small disk"
        harness.inject(len(harness.kinds()))
        tally = harness.verify()
    assert set(tally.faults) == set(harness.kinds())
    assert tally.started_again > 0, "the faults never struck a simulator"
