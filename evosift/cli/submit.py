"""`evosift submit`."""

import click

from evosift.cli import options, text


@click.command()
@click.argument("study_file", metavar="STUDY")
@options.server
@options.token
@click.option("--wait", is_flag=True, help="Show progress until the study ends. Ctrl-C leaves it running.")
@options.revise
@options.harmless
@options.as_json
def submit(
    study_file: str, server: str | None, token: str | None, wait: bool, revise: bool, harmless: bool, as_json: bool
) -> None:
    """Send a study and its files to a server, by default the one on this machine.

    It is safe to submit a study again, and a larger budget extends it.
    """
    from evosift.cli.progress import LiveProgress
    from evosift.client import Client
    from evosift.models.urls import DEFAULT_URL

    client = Client(server or DEFAULT_URL, token)
    summary = client.submit(study_file, revise=revise, harmless=harmless)
    if wait:
        with LiveProgress() as progress:
            summary = client.wait(summary["name"], progress=progress.update)
    text.show(summary, as_json)
    raise SystemExit(1 if summary["state"] in ("failed", "cancelled") else 0)
