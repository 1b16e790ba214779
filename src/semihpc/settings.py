"""Validated settings: unknown keys are rejected, and an error names the key, the value and the allowed range."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from semihpc.errors import InputError, unknown

# pydantic names each member of a union in the location of its error.
_TYPE_NAME = re.compile(r".*\[.*|(constrained-)?(str|int|float|bool)")
# What is required, by the type of pydantic's error or by its first word.
_REQUIREMENTS = {
    "greater_than": "it should be greater than {gt:.15g}",
    "greater_than_equal": "it should be greater than or equal to {ge:.15g}",
    "less_than": "it should be less than {lt:.15g}",
    "less_than_equal": "it should be less than or equal to {le:.15g}",
    "multiple_of": "it must be a multiple of {multiple_of}",
    "too_short": "it must have {min_length} or more entries",
    "string_too_short": "it must not be empty",
    "string_too_long": "it may have at most {max_length:,} characters",
    "string_pattern_mismatch": "it must match the pattern {pattern}",
    "finite_number": "it must be a finite number",
    "int": "it must be a whole number",
    "float": "it must be a number",
    "bool": "it must be true or false",
    "string": "it must be text",
    "invalid_key": "a key must be text",
    "none_required": "it must be left out",
    **dict.fromkeys(("literal_error", "enum"), "it should be {expected}"),
    **dict.fromkeys(("list", "tuple", "set"), "it must be a list, as in [a, b]"),
    **dict.fromkeys(("dict", "mapping", "model"), "it must hold `key: value` pairs"),
    **dict.fromkeys(("path", "is_instance_of"), "it must be the path of a file"),
}


class FlagInfo(NamedTuple):
    """How a key appears on the command line."""

    flag: str = ""  # the flag's name, if it differs from the key's
    metavar: str = ""
    adds: bool = False  # the flag is repeatable, and extends the value from a file instead of replacing it


def key(default: Any, help: str, *, flag: str = "", metavar: str = "", adds: bool = False, **limits: Any) -> Any:
    """Declare a key that is also a command-line flag. `limits` are constraints for pydantic's `Field`."""
    return Field(default, description=help, json_schema_extra=FlagInfo(flag, metavar, adds)._asdict(), **limits)


class Settings(BaseModel):
    # Deferred, so that a process pays only for the models that it uses.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def checked(cls, values: Mapping[str, Any], source: str) -> Self:
        """Validate `values`. Raises InputError, prefixed with `source`, which says where they came from."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(f"{source}: {cls._explain(error.errors()[0])}") from None

    @classmethod
    def about(cls, name: str) -> FlagInfo:
        extra: Any = cls.model_fields[name].json_schema_extra
        return FlagInfo(**extra or {})

    @classmethod
    def _explain(cls, failure: Mapping[str, Any]) -> str:
        """Reword one of pydantic's validation errors for the user."""
        path = [str(part) for part in failure["loc"] if not _TYPE_NAME.fullmatch(str(part))]
        key = ".".join(path)
        if failure["type"] == "extra_forbidden":
            owner: Any = cls
            for name in (part for part in path[:-1] if not part.isdigit()):
                annotation = owner.model_fields[name].annotation
                owner = getattr(annotation, "__args__", [annotation])[0]
            return unknown("key", key, owner.model_fields) if owner.model_fields else f"takes no key {key!r}"
        if failure["type"] == "missing" and not isinstance(failure["loc"][-1], int):
            return f"the key {key!r} is missing"
        if failure["type"] == "missing":
            return f"{'.'.join(path[:-1])} is {failure['input']!r:.200}; it has too few values"
        if failure["type"] == "too_long":
            return f"{key} has {len(failure['input']):,} entries; at most {failure['ctx']['max_length']:,} are allowed"
        reason = _requirement(failure)
        if failure["type"] == "value_error" and isinstance(failure["input"], dict) and failure["input"].get("name"):
            return f"{path[0]}, {failure['input']['name']!r:.100}: {reason}"
        return f"{key} is {failure['input']!r:.200}; {reason}" if key else reason


def _requirement(failure: Mapping[str, Any]) -> str:
    """Say what a value should have been. Any other error is from a validator, and has its own words."""
    template = _REQUIREMENTS.get(failure["type"]) or _REQUIREMENTS.get(failure["type"].partition("_")[0])
    if template:
        return template.format(**failure.get("ctx", {}))
    return re.sub(r"^(Value error|Assertion failed), ", "", failure["msg"]).replace("Input should", "it should")
