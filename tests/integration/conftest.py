import pytest

from tests.support.serving import serving


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    with serving(folder / "evosift.db", folder / "work") as served:
        yield served
