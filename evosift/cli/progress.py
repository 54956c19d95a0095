"""Live progress on standard error: a bar in a terminal, and plain lines in a batch log."""

import time
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from evosift.cli import text


class LiveProgress:
    def __init__(self) -> None:
        self._console = Console(stderr=True, highlight=False, markup=False, emoji=False, soft_wrap=True)
        self._live = Live(console=self._console, auto_refresh=False, transient=True, redirect_stdout=False)
        self._interactive = self._console.is_terminal and not self._console.is_dumb_terminal
        self._began = time.monotonic()
        self._printed: tuple[float, Any] = (-float("inf"), None)
        self._notices: list[str] = []

    def __enter__(self) -> "LiveProgress":
        if self._interactive:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def update(self, summary: dict[str, Any]) -> None:
        notices = summary["notices"] + ["paused; `evosift resume` carries on"] * (summary["state"] == "paused")
        for notice in notices:
            if notice not in self._notices:
                self._console.print(text.advice(f"{summary['name']}: {notice}", summary["name"]))
        self._notices = notices
        ended, budget = summary["counts"]["done"] + summary["counts"]["failed"], summary["budget"]["evaluations"]
        spent, free = int(summary.get("cost", summary["spent"])), summary["free"]
        left = f"; {text.duration(summary['seconds_left'])} left" if summary["seconds_left"] else ""
        others = "".join(
            f", {summary['counts'][state]} {state}" for state in ("failed", "running") if summary["counts"][state]
        )
        others += f", {free} outside the budget" * bool(free)
        line = f"{spent}/{budget}{others}; {text.best_value(summary)}{left}"
        if self._interactive:
            row = Table.grid(padding=(0, 1))
            row.add_row(Text(summary["name"], "bold"), ProgressBar(budget, spent, width=12), Text(line))
            self._live.update(row, refresh=True)
            return
        # Lines thin out as the study goes on, to one a minute at most.
        now, (then, before) = time.monotonic(), self._printed
        if ended != before and now - then >= min(60.0, 1.0 + (now - self._began) / 10):
            self._console.print(f"{summary['name']}: {line}")
            self._printed = now, ended
