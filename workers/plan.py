"""What a slot needs to know of a study, and how a submitted study's files get onto this host."""

import hashlib
import json
import shutil
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from evosift.evaluators import installed
from evosift.evaluators.inputs import attachments
from evosift.models import limits
from evosift.models.schema import validate
from evosift.models.study import Study

_SEARCH_KEYS = ("algorithm", "start", "warm_start", "units", "description", "priority")


@dataclass(frozen=True)
class Plan:
    """A study, with its files either in a local `source` folder or as `attachments`."""

    uid: str
    study: Study
    source: Path | None = None
    attachments: dict[str, Any] | None = None

    @cached_property
    def text(self) -> str:
        """The plan for a worker. How the search is run is left out: it is of no use there, and may change."""
        study = {key: value for key, value in self.study.to_json().items() if key not in _SEARCH_KEYS}
        if not self.study.objectives:  # only a sampler may have none
            study["algorithm"] = self.study.algorithm.name
        return json.dumps(
            {"uid": self.uid, "study": study | {"budget": limits.EVALUATIONS}, "attachments": self.attachments}
        )

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()[:32]

    @classmethod
    def loads(cls, text: str | bytes) -> "Plan":
        fields = json.loads(text)
        return cls(fields["uid"], validate(Study, fields["study"]), attachments=fields["attachments"])

    def prepared(self, work: Path, evaluators: Path | None) -> "Plan":
        """The plan as a runner takes it: an installed evaluator looked up, or the attachments written out."""
        if self.study.evaluator.use is not None:
            study, source = installed.resolve(self.study, evaluators)
            return Plan(self.uid, study, source)
        if self.source is not None or not self.study.evaluator.runs_code:
            return self
        source = work / ".files" / self.digest
        if not source.exists():
            source.parent.mkdir(parents=True, exist_ok=True)
            scratch = Path(tempfile.mkdtemp(dir=source.parent))
            try:
                attachments.unpack(self.attachments or {}, scratch)
                scratch.rename(source)
            except OSError:
                if not source.exists():  # else another worker that shares the folder was quicker
                    raise
            finally:
                shutil.rmtree(scratch, ignore_errors=True)
        return Plan(self.uid, self.study, source)
