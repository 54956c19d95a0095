"""A study's simulator as this machine has it: its version now, and what is unsound about its files."""

import threading
from dataclasses import replace
from pathlib import Path

from evosift.evaluators.attempt import Attempt
from evosift.evaluators.inputs import digests
from evosift.evaluators.inputs.declared import Declared, listing
from evosift.evaluators.inputs.layout import lies_in
from evosift.evaluators.inputs.received import Look, Received
from evosift.evaluators.inputs.staging import Entry
from evosift.evaluators.readers.protocols import EXCHANGES
from evosift.models.errors import InputError
from evosift.models.keys import Part, Sighting, Version, digest
from evosift.models.reading import LOG_FILE
from evosift.models.study import Study


def declare(study: Study, source: Path | None, found: list[Entry] | None = None) -> Declared:
    """Raises `InputError` if a file is missing, or if an old file could pass for a result."""
    spec, results = study.evaluator, []
    if spec.kind == "command":
        exchange = EXCHANGES[spec.protocol](Attempt(study, 0, {}, None, Path(), threading.Event()))
        results = [LOG_FILE, *exchange.result_files, *(reading.file for reading in spec.outputs.values())]
    declared = Declared(study, listing(study, source) if found is None else found, results)
    written = [*results, *(name for step in declared.steps for name in step.makes)]
    for entry in declared.found:
        if entry.key == "links":
            depth = entry.name.count("/") + 1
            for name in (name for name in written if lies_in(entry.name, "/".join(name.split("/")[:depth]))):
                cause = f'"{name}" lies under the link "{entry.name}", where an old file could pass for a new one'
                raise InputError.at("evaluator.links", f"{cause}. Copy it under files, or write the result elsewhere")
        if entry.name in (*spec.files, *spec.templates) and (result := declared.replaced_by(entry)):
            cause = f'"{entry.name}" is an input, but "{result}" is what the simulator writes'
            raise InputError.at(f"evaluator.{entry.key}", f"{cause}. Rename one, or take the input off this list")
    return declared


def chosen(study: Study) -> dict[str, Part]:
    """The parts that a study with `use` declares itself."""
    spec = study.evaluator
    named = {"evaluator.use": spec.use, "the study's evaluator.version": spec.version}
    return {name: Part(digest(text), "code") for name, text in named.items() if text is not None}


class Simulator:
    """Looks at one study's simulator before and after each run. It reads again only what has changed.

    `memory` is a folder for the digests of large files.
    """

    declared: Declared
    _received: Received

    def __init__(self, study: Study, source: Path | None, memory: Path | None = None, use: Study | None = None) -> None:
        """`use` is the study as it was written, if its evaluator is an installed one."""
        self.study, self.source, self._memory = study, source, memory
        self._stamps: object = None
        self._before: Look | None = None
        self._installed = {} if use is None else chosen(use)

    def look(self, folder: Path, afresh: bool = False) -> Sighting:
        """Before a run in this folder. Raises `InputError`."""
        found = listing(self.study, self.source)
        files = [entry for entry in found if entry.is_file and entry.key != "links"]
        stamps = [entry.name for entry in found], [entry.stamp for entry in files], folder.parent
        if changed := stamps != self._stamps:
            self.declared = declare(self.study, self.source, found)
            self._stamps = stamps if all(digests.is_settled(entry.stamp) for entry in files) else None
        look = None if changed or afresh else self._received.look()
        if look is None or self._before is None or look.parts != self._before.parts:  # a script may name others now
            self._received = Received(self.declared, self.source, folder, self._memory)
            look = self._received.look(afresh)
        self._before = look
        return Sighting(self._version(look), assumed=look.assumed)

    def look_again(self, before: Sighting) -> Sighting:
        """After the run."""
        assert self._before is not None
        if not (self._received.watched or self._before.parts):
            return before
        look = self._received.look()
        if look.parts == self._before.parts:
            return replace(before, assumed=look.assumed)
        grown = self._received.grown(self._before, look)
        return replace(before, after=self._version(look), grown=grown, assumed=look.assumed)

    @property
    def received(self) -> Received:
        """As `look` last found it, for further looks during the run."""
        return self._received

    def _version(self, look: Look) -> Version:
        own = self.declared.version
        if not (look.parts or self._installed):
            return own
        return replace(own, parts=own.parts | look.parts | self._installed, former=own.former | look.former)
