"""Masking the secrets that a simulator could see, in all that is stored of its run."""

import functools
import json
import os
from collections.abc import Callable, Sequence
from dataclasses import replace

from evosift.evaluators.process.environment import referred_secrets
from evosift.models import secrets
from evosift.models.collected import CollectedFile
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.formats.text import codec_of
from evosift.models.outcome import Outcome
from evosift.models.secrets import Secrets

_SHORTEST_IN_FILES = 8  # a file is of use only if it is unchanged, so a short word is not taken for a secret there


def masked(outcome: Outcome, spec: EvaluatorSpec) -> Outcome:
    texts = {name: value for name, value in outcome.outputs.items() if isinstance(value, str)}
    if not (outcome.log or outcome.failed or outcome.warnings or texts):
        return outcome
    known = known_secrets(spec)
    hidden = {name: text for name, value in texts.items() if (text := known.mask(value)) != value}
    if assigned := secrets.in_text(outcome.log):  # such as a line of a script, which `set -x` shows
        known = Secrets([*known.values, *assigned])
    warnings = [f"the output {name} holds a secret, which is stored as {secrets.MASK}" for name in hidden]
    return replace(
        outcome,
        outputs=outcome.outputs | hidden,
        cause=outcome.cause and known.mask(outcome.cause),
        reason=outcome.reason and known.mask_excerpt(outcome.reason),
        log=known.mask_excerpt(outcome.log),
        warnings=(*map(known.mask, outcome.warnings), *warnings),
        sources=known.mask_json(outcome.sources),
    )


def masked_files(files: Sequence[CollectedFile], spec: EvaluatorSpec) -> list[CollectedFile]:
    """Text files are masked. A binary one would be damaged, and is left as it is."""
    values = [value for value in known_secrets(spec).values if len(value) >= _SHORTEST_IN_FILES]

    def mask(file: CollectedFile) -> CollectedFile:
        if not (content := file.content):
            return file
        if (encoding := codec_of(content)) != "utf-8":
            encode: Callable[[str], bytes] = functools.partial(str.encode, encoding=encoding, errors="replace")
        elif b"\0" in content:
            return file
        else:
            encode = os.fsencode
        for value in values:
            content = content.replace(encode(value), encode(secrets.MASK))
        return replace(file, content=content, size=len(content))

    return list(map(mask, files))


def known_secrets(spec: EvaluatorSpec) -> Secrets:
    block = spec.model_dump(include={"command", "steps", "env"}, exclude_none=True)
    return _secrets(json.dumps(block), tuple(os.environ.items()))


@functools.lru_cache(maxsize=32)
def _secrets(block: str, environment: tuple[tuple[str, str], ...]) -> Secrets:
    evaluator = json.loads(block)
    referred = [value for each in (evaluator, *evaluator.get("steps", [])) for value in referred_secrets(each["env"])]
    return Secrets([*secrets.in_environment(dict(environment)), *secrets.in_evaluator(evaluator), *referred])
