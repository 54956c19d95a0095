"""The child process of a `python` evaluator. It runs as a script, so that it imports nothing of evosift.

Arguments: `module:function`, and the folder to import from. Standard input is a socket, which carries one JSON object
a line: a reply once the function is imported, then a reply to each request.
"""

import importlib
import json
import os
import socket
import sys
import traceback
from collections.abc import Callable, Mapping
from typing import Any

SLOT = "SIMULATOR_SLOT"
_REPLY_BYTES = 16 * 2**20


class _WatchedEnvironment(os._Environ[str]):
    """Code that has read its slot's number may have kept it, so that its process cannot move to another slot."""

    slot_was_read = False

    def __getitem__(self, name: str) -> str:
        _WatchedEnvironment.slot_was_read |= name == SLOT
        return super().__getitem__(name)


def _import(target: str, source: str) -> Callable[[Any], Any]:
    if source:
        sys.path.insert(0, source)
    module, _, path = target.partition(":")
    found: Any = importlib.import_module(module)
    for name in path.split("."):
        found = getattr(found, name)
    if not callable(found):
        raise TypeError(f"{path} is not a function")
    return found


def _plain(value: Any) -> Any:
    """For what JSON does not know: arrays, other mappings, other kinds of number."""
    if isinstance(value, Mapping) or hasattr(value, "to_dict"):
        return {str(name): item for name, item in value.items()}
    if hasattr(value, "tolist") and type(listed := value.tolist()) is not type(value):
        return listed
    return float(value) if hasattr(value, "__float__") else str(value)


def _failure(error: BaseException) -> dict[str, Any]:
    traceback.print_exception(type(error), error, error.__traceback__ and error.__traceback__.tb_next)
    return {"raised": type(error).__name__, "message": str(error)[:1000]}


def _has_children() -> bool:
    if not hasattr(os, "waitid"):
        return False
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def _send(connection: socket.socket, reply: dict[str, Any]) -> None:
    state = {"children": _has_children(), "slot_was_read": _WatchedEnvironment.slot_was_read}
    try:
        line = json.dumps(reply | state, default=_plain, skipkeys=True)
        if len(line) > _REPLY_BYTES:
            raise ValueError(f"the outputs take more than {_REPLY_BYTES:,} bytes")
    except Exception as error:
        line = json.dumps(_failure(error) | state)
    connection.sendall(line.encode() + b"\n")


def main() -> None:
    connection = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    target, source = sys.argv[1:]
    del sys.argv[1:]
    os.environ.__class__ = _WatchedEnvironment
    try:
        function = _import(target, source)
    except BaseException as error:
        _send(connection, _failure(error))
        return
    _send(connection, {})
    host = os.getpid()
    for line in connection.makefile("rb"):
        request = json.loads(line)
        try:
            os.chdir(request["folder"])
            os.environ.update(request["environment"], PWD=request["folder"])
            reply = {"outputs": function(request["design"])}
        except BaseException as error:
            reply = _failure(error)
        if os.getpid() != host:  # the function forked, and its child has returned here too
            os._exit(0)
        _send(connection, reply)


if __name__ == "__main__":
    main()
