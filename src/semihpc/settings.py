"""Validated settings: unknown keys are rejected, and an error names the key, the value and the allowed range."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from semihpc.errors import InputError, unknown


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
        path = [str(part) for part in failure["loc"] if "[" not in str(part)]
        key = ".".join(path)
        if failure["type"] == "extra_forbidden":
            owner: Any = cls
            for name in (part for part in path[:-1] if not part.isdigit()):
                annotation = owner.model_fields[name].annotation
                owner = getattr(annotation, "__args__", [annotation])[0]
            return unknown("key", key, owner.model_fields) if owner.model_fields else f"takes no key {key!r}"
        if failure["type"] == "missing":
            return f"the key {key!r} is missing"
        if failure["type"] == "path_type":
            return f"{key} is {failure['input']!r:.200}; it must be the path of a file"
        reason = failure["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if failure["type"] == "value_error" and isinstance(failure["input"], dict) and failure["input"].get("name"):
            return f"{path[0]}, {failure['input']['name']!r:.100}: {reason}"
        return f"{key} is {failure['input']!r:.200}; {reason}" if key else reason
