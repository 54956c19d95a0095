"""A coordinator with its API in the test's own process, which is much quicker to start than `evosift serve`."""

import contextlib
import threading

from click.testing import CliRunner
from werkzeug.serving import make_server

import evosift
from evosift.cli import main
from evosift.coordinator.api.auth import Tokens
from evosift.coordinator.server import create_app
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.driving.service import Service
from evosift.workers.local import LocalPool
from tests.support.lab import TOKEN

READ_TOKEN = "a-token-that-reads"


def cli(*arguments, code=0):
    """A command, in this process."""
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


class Served:
    def __init__(self, app, database, url):
        self.app, self.database, self.url, self.client = app, database, url, evosift.Client(url, TOKEN)

    def call(self, method, path, token=TOKEN, **arguments):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        path = path if path.startswith("/") else f"/api/v1/{path}"
        return self.app.test_client().open(path, method=method, headers=headers, **arguments)

    def cli(self, *arguments, code=0):
        return cli(*arguments, "--server", self.url, "--token", TOKEN, code=code)

    def user(self, name, read_only=False):
        """A new user's client, with its `token`."""
        token = self.client.add_token(name, read_only)["token"]
        client = evosift.Client(self.url, token)
        client.token = token
        return client


@contextlib.contextmanager
def serving(db, work, allow_commands=True, slots=2):
    with (
        contextlib.closing(Database(str(db))) as database,
        contextlib.closing(LocalPool(slots, work, None, allow_commands)) as pool,
        Service(database, pool, lease=15) as service,
    ):
        app = create_app(service, Tokens(TOKEN, READ_TOKEN), allow_commands)
        with make_server("127.0.0.1", 0, app, threaded=True) as server:
            threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
            try:
                yield Served(app, database, f"http://127.0.0.1:{server.port}")
            finally:
                server.shutdown()
