"""One browser and one server, in this process, for all the tests of this folder."""

import pytest

from tests.support.browsing import chromium
from tests.support.serving import serving


@pytest.fixture(scope="package")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    with serving(folder / "evosift.db", folder / "work") as served:
        yield served
