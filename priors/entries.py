"""A model's priors: its own file, with the analyst's changes laid over it."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Literal, Self

from pydantic import model_validator

from hivcal.data.errors import InputError, suggest
from hivcal.data.files.text import read_toml
from hivcal.data.settings import Settings
from hivcal.priors.distributions import Distribution, Range, parse

BUNDLED = Path(__file__).parent

_SET_BY_THE_MODEL = ("unit", "range", "used_in")


class Prior(Settings):
    description: str
    prior: str | float
    unit: str
    range: Range
    source: str = ""
    assumed: bool = False
    used_in: Literal["fit", "sweep", "forecast", "decision"] = "fit"

    @cached_property
    def distribution(self) -> Distribution:
        return parse(self.prior, self.range)

    def held(self) -> Self:
        """Fixed at its median, where the data could not inform it."""
        if self.distribution.is_fixed:
            return self
        source = f"Held at the median of {self.prior}"
        changes = {"prior": float(f"{self.distribution.median:.3g}"), "source": source}
        return self.model_validate(self.model_dump() | changes)

    @model_validator(mode="after")
    def _possible_and_sourced(self) -> Self:
        if not (self.source or self.assumed):
            raise ValueError("give its 'source', or set 'assumed = true'")
        try:
            parse(self.prior, self.range)
        except ValueError as error:
            raise ValueError(f"'{self.prior}' is impossible: {error}") from None
        return self


type Priors = Mapping[str, Prior]


def priors_from(entries: Mapping[str, object], origin: str) -> dict[str, Prior]:
    return {name: _prior(name, entry, origin) for name, entry in entries.items()}


def read_priors(path: Path) -> dict[str, Prior]:
    return priors_from(read_toml(path), str(path))


def changed(priors: Priors, changes: Mapping[str, object], origin: str) -> dict[str, Prior]:
    """Apply changes, each either a prior alone or a table of some of an entry's keys."""
    result = dict(priors)
    for name, change in changes.items():
        if name not in priors:
            raise InputError(f"{origin}: unknown prior '{name}'. {suggest(name, priors)}")
        old = priors[name].model_dump()
        new = old | (dict(change) if isinstance(change, Mapping) else {"prior": change})
        for key in _SET_BY_THE_MODEL:
            if new[key] != old[key]:
                raise InputError(
                    f"{origin}: prior '{name}' has {key} '{new[key]}', but the model needs "
                    f"'{old[key]}'. Restore it, and give the prior on those terms."
                )
        # The old source does not vouch for a new value.
        if new["source"] == old["source"]:
            if new["prior"] != old["prior"]:
                new |= {"source": f"Set by the analyst in place of {old['prior']}", "assumed": True}
        elif isinstance(change, Mapping) and "assumed" not in change:
            new["assumed"] = False
        result[name] = _prior(name, new, origin)
    return result


def _prior(name: str, entry: object, origin: str) -> Prior:
    if not isinstance(entry, Mapping):
        raise InputError(f"{origin}: prior '{name}' must be a section, as [{name}].")
    return Prior.checked(entry, f"{origin}, prior '{name}'")
