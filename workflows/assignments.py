"""The command line's KEY=VALUE settings."""

import tomllib
from typing import Any

from hivcal.data.errors import InputError

OVERRIDES = "--set"


def parse_assignments(assignments: list[str]) -> dict[str, Any]:
    """KEY=VALUE pairs. A value is TOML, or else text."""
    settings = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"{OVERRIDES} '{assignment}': write it as KEY=VALUE.")
        try:
            settings[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key] = _number_or_text(text)
    return settings


def _number_or_text(text: str) -> float | str:
    """TOML has no place for a number written as .5."""
    try:
        return float(text)
    except ValueError:
        return text
