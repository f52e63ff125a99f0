"""The one error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message says where, and how to fix it."""


class UnreadError(InputError):
    """Too little is known of a file or sheet to read it. Others beside it may still be read."""


class UnreadDownloadError(UnreadError):
    """A publisher's file, which does not stop the others."""


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that points from a mistyped name to the valid ones."""
    if not (known := sorted(choices)):
        return "There are none to choose from here."
    if close := get_close_matches(name, known, n=1):
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {first_few(known, 15)}."


def first_few(names: Iterable[str], most: int = 5) -> str:
    listed = list(names)
    shown = "; ".join(listed[:most])
    return shown if len(listed) <= most else f"{shown}; and {len(listed) - most} more"
