"""A search as a signed pickle.

To read a pickle is to run it. So one is read only if it is signed with this coordinator's key, which is neither in the
database nor beside it. The key is no token, since a group may share those, and a client's environment has one too.
"""

import contextlib
import hashlib
import hmac
import logging
import os
import secrets
import tempfile
from functools import cache
from typing import Any

from evosift.coordinator.search import pickling
from evosift.coordinator.search.pickling import PicklingError
from evosift.coordinator.store.owned_study import Snapshot
from evosift.coordinator.studies.driving.resuming.code import code_of
from evosift.models.state_folder import state_folder
from evosift.models.study import Study

log = logging.getLogger(__name__)

KEY_VARIABLE = "EVOSIFT_SNAPSHOT_KEY"
_LEAST_KEY = 32  # characters. Whoever reads the database can try keys against a signature
_SIGNATURE_BYTES = hashlib.sha256().digest_size


def dumps(state: object, study: Study, uid: str, step: int) -> Snapshot:
    key, data = _key(), pickling.dumps(state, {})
    return Snapshot(step, code_of(study), _signature(key, study, uid, step, data) + data)


def loads(stored: Snapshot, study: Study, uid: str) -> Any:
    if stored.code != code_of(study):
        raise PicklingError("it was written by another version of the code")
    content = stored.content if isinstance(stored.content, bytes) else b""  # SQLite lets any column hold anything
    signature, data = content[:_SIGNATURE_BYTES], content[_SIGNATURE_BYTES:]
    if not hmac.compare_digest(signature, _signature(_key(), study, uid, stored.step, data)):
        raise PicklingError(f"it was not signed for this study with this coordinator's key (see {KEY_VARIABLE})")
    return pickling.loads(data, {"study": study})


def _signature(key: bytes, study: Study, uid: str, step: int, data: bytes) -> bytes:
    signer = hmac.new(key, f"{code_of(study)} {uid} {step} ".encode(), "sha256")
    signer.update(data)
    return signer.digest()


def _key() -> bytes:
    try:
        key = os.fsencode(os.environ.get(KEY_VARIABLE, "")) or _stored_key()
        cause = f"their key has fewer than {_LEAST_KEY} characters"
    except (OSError, RuntimeError) as error:  # the last if the user has no home
        key, cause = b"", f"their key cannot be kept on this host ({error})"
    if len(key) < _LEAST_KEY:
        _warn_once(cause)
        raise PicklingError(cause)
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
