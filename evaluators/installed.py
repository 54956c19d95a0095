"""Evaluators that an operator has installed: folders that hold an `evaluator.yaml`, which a study names with `use`."""

from pathlib import Path

from evosift.evaluators.inputs.plain_words import require_plain_words
from evosift.evaluators.preflight import placeholders
from evosift.models.designs import named, properties
from evosift.models.errors import InputError, suggest
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.formats.study_file import read_study_file
from evosift.models.schema import validate
from evosift.models.study import Study

_FILE = "evaluator.yaml"


def installed(directory: Path | None) -> list[str]:
    """The names that `use` can give."""
    return sorted(path.parent.name for path in directory.glob(f"*/{_FILE}")) if directory else []


def resolve(study: Study, directory: Path | None) -> tuple[Study, Path]:
    """A `use` study with the installed evaluator block in place of its own, and the folder of that evaluator's files.

    The study may choose `keep`, shorten the timeout, and add options to `job`. Raises `InputError`.
    """
    name, names = study.evaluator.use or "", installed(directory)
    if directory is None or name not in names:
        hint = suggest(name, names) if names else "there are none; name their folder with --evaluators"
        raise InputError.at("evaluator.use", f'no evaluator "{name}" is installed here; {hint}')
    source = (directory / name).absolute()
    spec = _read(source / _FILE)
    chosen = study.evaluator.model_dump(include={"keep"}, exclude_defaults=True)
    timeout = min(filter(None, (spec.timeout, study.evaluator.timeout)), default=None)
    block = spec.model_copy(update=chosen | {"timeout": timeout, "job": [*spec.job, *study.evaluator.job]})
    resolved = validate(Study, study.to_json() | {"evaluator": block})
    # Whoever submits a `use` study may not run code, so their text must not become code in the operator's files.
    exposed = placeholders(resolved, source) if spec.protocol == "json" else set(named(study.inputs))
    require_plain_words(resolved, exposed, "goes into an installed evaluator's input")
    if spec.protocol.startswith("dakota"):
        for label in (*study.inputs, *properties(study.inputs), *study.required_outputs):
            if not label.replace("-", "_").replace(".", "_").isidentifier():
                raise InputError.at("evaluator.use", f'"{name}" takes only plain words as names, not "{label}"')
    return resolved, source


def _read(path: Path) -> EvaluatorSpec:
    """The file holds the block under the key `evaluator`, as a study does, or else bare."""
    data = read_study_file(path)
    try:
        spec = validate(EvaluatorSpec, data.get("evaluator", data) if isinstance(data, dict) else data, "evaluator")
        if not spec.runs_code:
            raise InputError.at("evaluator", "an installed evaluator needs command, steps or python")
        for key in sorted({"queue", "needs"} & spec.model_fields_set):
            raise InputError.at(f"evaluator.{key}", "the coordinator cannot see this file; give it in the study")
    except InputError as error:
        raise error.within(str(path)) from None
    return spec
