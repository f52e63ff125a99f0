"""Validated settings, whose faults come out as one input error."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from hivcal.data.errors import InputError, suggest


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True)

    @classmethod
    def checked(cls, values: object, origin: str, section: str = "") -> Self:
        """Validate `values`, which came from `origin` and stand under the key `section`."""
        prefix = f"{section}." if section else ""
        if not isinstance(values, Mapping):
            raise InputError(
                f"{origin}: '{section}' must be a section of settings, as [{section}]."
            )
        for key in values:
            if key not in cls.model_fields:
                hint = suggest(f"{prefix}{key}", (prefix + name for name in cls.model_fields))
                raise InputError(f"{origin}: unknown setting '{prefix}{key}'. {hint}")
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            raise InputError(f"{origin}: {_explained(error.errors()[0], prefix)}") from None


def _explained(fault: Mapping[str, Any], prefix: str) -> str:
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if not fault["loc"]:
        return f"{reason}."
    name = f"{prefix}{fault['loc'][0]}"
    if fault["type"] == "missing" and len(fault["loc"]) == 1:
        return f"setting '{name}' is missing. Add it to the workflow, or give --set {name}=VALUE."
    return f"setting '{name}' cannot be {fault['input']!r}: {reason}."


def rising(values: list[float]) -> list[float]:
    if values != sorted(set(values)):
        raise ValueError("list the values in rising order, each once")
    return values
