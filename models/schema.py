"""The base of every block in a study file, and the wording of its validation errors."""

from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from evosift.models import limits
from evosift.models.errors import InputError, suggest

# What other tools call our keys.
_SYNONYMS = {"lower": "min", "low": "min", "upper": "max", "high": "max", "fixed": "value", "values": "choices"}
_SHOWN_PROBLEMS = 10


def problem_at(field: str, cause: str) -> PydanticCustomError:
    """An error for a block's validator to raise about one of its fields; `field` may be a dotted path."""
    return PydanticCustomError("field", "{cause}", {"field": field, "cause": cause})


class Block(BaseModel):
    """An immutable block that refuses unknown keys and non-finite numbers."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and cls.model_config["extra"] == "forbid":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    synonym = _SYNONYMS.get(key, "")
                    raise problem_at(
                        str(key), f"unknown key; {suggest(synonym if synonym in known else str(key), known)}"
                    )
        return data


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


def _plain_name(name: str) -> str:
    if not name or name != name.strip() or not name.isprintable():
        raise ValueError(f"{name!r} will not do as a name: use printable characters, with no space at either end")
    if len(name) > limits.NAME_LENGTH:
        raise ValueError(f"a name may have at most {limits.NAME_LENGTH} characters")
    return name


Number = Annotated[float, BeforeValidator(_no_boolean)]
Whole = Annotated[int, BeforeValidator(_no_boolean)]
Name = Annotated[str, AfterValidator(_plain_name)]

BlockT = TypeVar("BlockT", bound=BaseModel)


def validate(block: type[BlockT], data: Any, place: str = "") -> BlockT:
    """Check `data` against a block, raising `InputError` with each faulty field's path below `place`."""
    try:
        return block.model_validate(data)
    except ValidationError as error:
        raise InputError.of([_describe(detail, place) for detail in error.errors()[:_SHOWN_PROBLEMS]]) from None


def _describe(detail: ErrorDetails, place: str) -> tuple[str, str]:
    context, given = detail.get("ctx", {}), detail["input"]
    path = [place, *(str(part) for part in detail["loc"] if part != "[key]"), str(context.get("field", ""))]
    shown = repr(given) if len(repr(given)) <= 60 else f"{repr(given)[:57]}..."
    match detail["type"]:
        case "field":
            cause = detail["msg"]
        case "value_error":
            cause = str(context["error"])
        case "missing":
            cause = "this key is required"
        case "literal_error" if isinstance(given, str):
            allowed = [word.strip("' ") for word in context["expected"].replace(" or ", ",").split(",")]
            cause = f"{shown} is not known; {suggest(given, allowed)}"
        case "model_type" | "dict_type":
            cause = f"expected a mapping of keys to values, not {shown}"
        case _:
            cause = f"{detail['msg'].replace('Input should', 'should', 1)} (got {shown})"
    field = ".".join(part[: limits.NAME_LENGTH] for part in path if part)
    return field.encode(errors="backslashreplace").decode(), cause.encode(errors="backslashreplace").decode()
