"""The `evaluator` block of a study. docs/simulator.md is its reference."""

import re
import shlex
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from evosift.models import limits
from evosift.models.fields import FileName, Text, as_list, inside_name
from evosift.models.formats.text import known_encoding, shorten
from evosift.models.reading import Reading
from evosift.models.schema import Block, Name, Number, Whole, problem_at

Kind = Literal["command", "python", "use", "problem", "external"]
Protocol = Literal["json", "dakota", "dakota-aprepro", "dakota-json", "nomad", "easy"]
RESULT_FILE = "result.json"
DEFAULT_QUEUE = "default"

# The keys that each kind takes, beside `timeout` and `keep`. Only `command` and `python` may touch a worker's files,
# programs or environment, so a key that is not listed for the others is refused there.
_FOLDER_KEYS = {"files", "templates", "links", "delimiters", "encoding", "env", "collect", "version"}
_RUN_KEYS = {"command", "steps", "require", "forbid", "retry", "protocol", "order", "result", "outputs", "decimal"}
_PLACE_KEYS = {"queue", "needs", "job"}
_KEYS: dict[Kind, set[str]] = {
    "command": _RUN_KEYS | _FOLDER_KEYS | _PLACE_KEYS,
    "python": {"python"} | _FOLDER_KEYS | _PLACE_KEYS,
    "use": {"use", "version"} | _PLACE_KEYS,
    "problem": {"problem", "dimension"} | _PLACE_KEYS,
    "external": {"external", "expires", "version"},
}


def _link_name(name: str) -> str:
    return f"/{inside_name(name.lstrip('/'))}" if name.startswith("/") else inside_name(name)


def _words(command: Any) -> Any:
    """A command may be one string, which is split as a shell would split it."""
    words = shlex.split(command) if isinstance(command, str) else command
    if isinstance(command, str) and any(re.fullmatch(r"\|\|?|&&?|;|<|[12&]?>.*", word) for word in words):
        raise ValueError("no shell reads a command; use steps, or write [sh, -c, 'solver < in > out']")
    return words


def _environment_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][\w.]*", name):
        raise ValueError("not a name for an environment variable")
    return name


def queue_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,63}", name, re.ASCII):
        raise ValueError(f"{shorten(name)} is no name for a queue; use up to 64 letters, digits, and . _ -")
    return name


def _job_options(options: Any) -> Any:
    return shlex.split(options) if isinstance(options, str) else options


Phrases = Annotated[list[Annotated[Text, Field(min_length=1, max_length=1000)]], BeforeValidator(as_list)]
Command = Annotated[list[Text], Field(min_length=1), BeforeValidator(_words)]
Environment = dict[Annotated[str, AfterValidator(_environment_name)], Text]
FileNames = Annotated[list[FileName], BeforeValidator(as_list), Field(max_length=limits.UPLOAD_FILES)]


class Step(Block):
    """One command of several. A bare command stands for `{command: it}`."""

    name: Name | None = Field(None, description="Shown in messages.")
    command: Command
    reads: FileNames | None = Field(None, description="The files that it needs. It sees no others.")
    makes: FileNames = Field(default_factory=list, description="What it must write. Such a step is cached.")
    env: Environment = Field(default_factory=dict)
    require: Phrases = Field(default_factory=list, description="Text that this step must print.")
    forbid: Phrases = Field(default_factory=list, description="Text that this step must not print.")


class Retry(Block):
    """Failures that mean "try later", such as having no licence."""

    exit_codes: Annotated[list[Whole], BeforeValidator(as_list)] = Field(default_factory=list)
    timeout: bool = False
    text: Phrases = Field(default_factory=list, description="Text in the log of a failed run.")
    times: Whole = Field(3, ge=1, le=1000)
    wait: Number = Field(60, ge=0, le=86_400, description="Seconds between tries.")

    @model_validator(mode="after")
    def _has_a_cause(self) -> Self:
        if not (self.exit_codes or self.text or self.timeout):
            raise ValueError("give exit_codes, text, or timeout: true")
        return self


def _as_step(data: Any) -> Any:
    return {"command": data} if isinstance(data, str | list) else data


def _as_reading(data: Any) -> Any:
    return {"file": data} if isinstance(data, str) else data


class EvaluatorSpec(Block):
    """How a design is turned into outputs."""

    command: Command | None = None
    steps: list[Annotated[Step, BeforeValidator(_as_step)]] | None = Field(None, min_length=1, max_length=100)
    python: str | None = Field(None, description="module:function")
    use: str | None = None
    problem: str | None = None
    external: bool = False
    version: Annotated[list[Text], Field(min_length=1)] | Text | None = Field(
        None, description="The solver's version: text, or as a list, a command that prints it."
    )
    dimension: Whole | None = Field(None, ge=1, le=limits.VARIABLES, description="Variables of a scalable problem.")
    expires: Number | None = Field(None, gt=0, description="Seconds until an unanswered proposal is offered again.")
    files: FileNames = Field(default_factory=list, description="Copied into each evaluation's folder.")
    templates: FileNames = Field(default_factory=list, description="Copied with their placeholders filled in.")
    links: Annotated[list[Annotated[Text, AfterValidator(_link_name)]], BeforeValidator(as_list)] = Field(
        default_factory=list, max_length=limits.UPLOAD_FILES, description="Linked instead of copied."
    )
    delimiters: tuple[Name, Name] = ("{{", "}}")
    env: Environment = Field(default_factory=dict)
    require: Phrases = Field(default_factory=list, description="Text that the log must hold.")
    forbid: Phrases = Field(default_factory=list, description="Text that the log must not hold.")
    retry: Retry | None = None
    protocol: Protocol = "json"
    order: list[Name] | None = Field(None, max_length=limits.OUTPUTS, description="A driver's outputs; - skips one.")
    result: FileName = Field(RESULT_FILE, description="Holds the outputs, as JSON or `name = value` lines.")
    outputs: dict[Name, Annotated[Reading, BeforeValidator(_as_reading)]] = Field(
        default_factory=dict, max_length=limits.OUTPUTS
    )
    encoding: Annotated[str, AfterValidator(known_encoding)] | None = Field(None, description="The files' code page.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark in what the simulator writes.")
    timeout: Number | None = Field(None, gt=0, description="Seconds for one evaluation, over all its steps.")
    keep: Literal["auto", "all", "none", "failed-and-best"] = "auto"
    collect: Annotated[list[FileName], BeforeValidator(as_list)] = Field(
        default_factory=list, max_length=limits.COLLECTED_FILES, description="Brought back from the runs that are kept."
    )
    queue: Annotated[Text, AfterValidator(queue_name)] | None = Field(
        None, description="Only workers that serve this queue run it."
    )
    needs: dict[Name, Annotated[Whole, Field(ge=1)]] = Field(
        default_factory=dict, max_length=100, description="What one run takes of each resource that studies share."
    )
    job: Annotated[list[Annotated[Text, Field(max_length=1000)]], BeforeValidator(_job_options)] = Field(
        default_factory=list, max_length=100, description="Options for each run's job in a batch queue."
    )

    @field_validator("python")
    @classmethod
    def _names_a_function(cls, target: str | None) -> str | None:
        if target is not None:
            module, _, function = target.partition(":")
            if not re.fullmatch(r"[\w -]+(\.\w+)*", module) or not all(map(str.isidentifier, function.split("."))):
                raise ValueError(f'expected "module:function", not {shorten(target)}')
            if module.endswith(".py"):
                raise ValueError(f'leave out ".py": write "{module.removesuffix(".py")}:{function}"')
        return target

    @field_validator("use")
    @classmethod
    def _names_a_folder(cls, name: str | None) -> str | None:
        if name is not None and not (re.fullmatch(r"\w[\w .+-]*", name) and len(name) <= limits.NAME_LENGTH):
            raise ValueError(f"expected the name of an installed evaluator, not {shorten(name)}")
        return name

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(map(bool, (self.command, self.steps, self.python, self.use, self.problem, self.external))) != 1:
            raise ValueError("give exactly one of command, steps, python, use, problem and external")
        for key in self.model_dump(exclude_defaults=True):
            if key not in _KEYS[self.kind] | {"timeout", "keep"}:
                kinds = " or ".join(kind for kind, keys in _KEYS.items() if key in keys)
                raise problem_at(key, f"goes with {kinds}, not with {self.kind}")
        if isinstance(self.version, list) and not self.runs_code:
            raise problem_at("version", f"with {self.kind} it is plain text, and not a command")
        if self.protocol == "json" and self.order is not None:
            raise problem_at("order", "goes with the protocols dakota, nomad and easy")
        if self.protocol != "json" and self.result != RESULT_FILE:
            raise problem_at("result", f"the protocol {self.protocol} has its own place for results")
        return self

    @property
    def kind(self) -> Kind:
        if self.external:
            return "external"
        if self.problem:
            return "problem"
        if self.use:
            return "use"
        return "python" if self.python else "command"

    @property
    def runs_code(self) -> bool:
        """Whether the study brings code of its own, which a service runs only under `--allow-commands`."""
        return self.kind in ("command", "python")

    @property
    def all_steps(self) -> dict[str, Step]:
        """The commands to run, each under its place in the study file."""
        if self.command:
            return {"evaluator.command": Step.model_construct(command=self.command)}
        return {f"evaluator.steps.{index}": step for index, step in enumerate(self.steps or [])}
