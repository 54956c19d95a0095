"""Finished attempts, kept on the worker's disk until the coordinator has committed them."""

import logging
import os
import uuid
from dataclasses import replace
from pathlib import Path

from evosift.models.messages import Finished, Report

log = logging.getLogger(__name__)


class Spool:
    """One file per finished attempt. Several workers may share the folder; any of them may deliver any file."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._writer = uuid.uuid4().hex[:8]
        folder.mkdir(parents=True, exist_ok=True)

    def put(self, report: Finished) -> Path | None:
        """Make the report durable. None if the disk refused it, in which case only the caller has it."""
        path = self._folder / f"{report.study}.{report.number}.{report.attempt}.{self._writer}.json"
        try:
            with path.open("wb") as file:
                file.write(report.dumps().encode())
                file.flush()
                os.fsync(file.fileno())
            folder = os.open(self._folder, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        except OSError as error:
            self.remove(path)
            if report.parcel is not None and report.parcel.text:  # the result alone may still fit
                return self.put(replace(report, parcel=report.parcel.lost("did not fit in its worker's spool")))
            log.warning("evaluation %d could not be spooled, and is held in memory: %s", report.number, error)
            return None
        return path

    def paths(self, study: str = "*") -> list[Path]:
        return sorted(self._folder.glob(f"{study}.*.json"))

    def read(self, path: Path) -> Finished | None:
        """None for a file that has gone, or that is not whole because its writer died or is still at work."""
        try:
            report = Report.loads(path.read_bytes())
        except (OSError, ValueError):
            return None
        return report if isinstance(report, Finished) else None

    def remove(self, path: Path | None) -> None:
        try:
            if path is not None:
                path.unlink(missing_ok=True)
        except OSError as error:
            log.warning("%s could not be removed: %s", path, error)
