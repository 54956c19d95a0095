"""The commands for a server that several users share: token, transfer and history."""

import json
from typing import Any

import click

from evosift.cli import options, text
from evosift.cli.control import destination, located, on_study


@click.group()
def token() -> None:
    """Add, list or revoke users' tokens.

    Give the server's database with --db; or give --server, with the server's own token.
    """


@token.command("add")
@click.argument("user")
@click.option("--read-only", is_flag=True, help="The user may look at studies, and change none.")
@located
def add_token(user: str, read_only: bool, **where: Any) -> None:
    """Print a new token for USER. Only its hash is stored, so it cannot be shown again."""
    click.echo(destination(**where).add_token(user, read_only)["token"])


@token.command("list")
@located
@options.as_json
def list_tokens(as_json: bool, **where: Any) -> None:
    """List the users who have a token."""
    found = options.studies_at(**where).tokens()
    rows = [
        (each["user"], "read-only" if each["read_only"] else "read and write", _time(each["created"])) for each in found
    ]
    _show(found, rows, as_json, "no user has a token yet")


@token.command("revoke")
@click.argument("user")
@located
def revoke_token(user: str, **where: Any) -> None:
    """End the token of USER, and its dashboard sessions, at once. The user's studies go on."""
    options.studies_at(**where).revoke_token(user)
    click.echo(text.printable(f"the token of {user} was revoked"), err=True)


@click.command()
@click.argument("name")
@click.argument("user")
@located
@options.as_json
def transfer(name: str, user: str, as_json: bool, **where: Any) -> None:
    """Make USER the owner of a study. Its owner may do that, and so may the server's own token."""
    studies = options.studies_at(**where)
    text.show(studies.transfer(options.study_name(studies, name), user), as_json)


@on_study
@options.as_json
def history(name: str | None, as_json: bool, **where: Any) -> None:
    """Show who changed a study, when, and how."""
    studies = options.studies_at(**where)
    found = studies.history(options.study_name(studies, name))
    rows = [(_time(each["time"]), each["by"], each["action"], "; ".join(each["details"])) for each in found]
    _show(found, rows, as_json, "no change has been recorded")


def _show(found: list[dict[str, Any]], rows: list[Any], as_json: bool, if_none: str) -> None:
    click.echo(json.dumps(found, indent=2) if as_json else text.printable("\n".join(text.table(rows)) or if_none))


def _time(stamp: str) -> str:
    return f"{stamp[:19].replace('T', ' ')} UTC"
