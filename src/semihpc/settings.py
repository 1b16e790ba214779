"""Settings that check themselves: unknown keys are refused, and an error names the key, value and range."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from semihpc.errors import InputError, unknown


class About(NamedTuple):
    flag: str = ""  # its name, if that is not the key's
    metavar: str = ""
    adds: bool = False  # it may be repeated, and adds to a file's value in place of replacing it


def key(default: Any, help: str, *, flag: str = "", metavar: str = "", adds: bool = False, **limits: Any) -> Any:
    """Declare a key that is also a flag. Its type is its annotation, and `limits` are pydantic's."""
    return Field(default, description=help, json_schema_extra=About(flag, metavar, adds)._asdict(), **limits)


class Settings(BaseModel):
    # Deferred, so that a process pays only for the models that it uses.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def checked(cls, values: Mapping[str, Any], source: str) -> Self:
        """Raises InputError, with `source` saying where the values came from."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(f"{source}: {cls._explain(error.errors()[0])}") from None

    @classmethod
    def about(cls, name: str) -> About:
        extra: Any = cls.model_fields[name].json_schema_extra
        return About(**extra or {})

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        path = [str(part) for part in problem["loc"] if "[" not in str(part)]
        key = ".".join(path)
        if problem["type"] == "extra_forbidden":
            owner: Any = cls
            for name in (part for part in path[:-1] if not part.isdigit()):
                annotation = owner.model_fields[name].annotation
                owner = getattr(annotation, "__args__", [annotation])[0]
            return unknown("key", key, owner.model_fields) if owner.model_fields else f"takes no key {key!r}"
        if problem["type"] == "missing":
            return f"the key {key!r} is missing"
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        return f"{key} is {problem['input']!r:.200}; {reason}" if key else reason
