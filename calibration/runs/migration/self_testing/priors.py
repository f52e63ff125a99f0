"""The earlier structures' priors: which were only defaults, and what took the place of the rest."""

import logging
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from hivcal.data.errors import first_few
from hivcal.data.files.text import read_toml
from hivcal.priors.entries import BUNDLED, Priors, read_priors

GONE = {
    **dict.fromkeys(
        ("typical_transmission_rate", "typical_infections_per_diagnosis"), "typical_diagnosis_rate"
    ),
    **dict.fromkeys(
        ("transmission_rate_spread", "infections_per_diagnosis_spread"), "diagnosis_rate_spread"
    ),
    "typical_diagnosis_hazard": "typical_routine_testing",
    "diagnosis_hazard_spread": "routine_testing_spread",
    "diagnosed_people": "size_spread",
    **dict.fromkeys(("years_to_aids_spread", "starting_aids_spread"), "symptom_testing_spread"),
    "transmission_trend_spread": "own_infections_curve",
    "transmission_year_spread": "shared_infections_curve",
    **dict.fromkeys(("testing_trend_spread", "trend_by_level"), "own_routine_curve"),
    "testing_year_spread": "testing_shock_spread",
    "mortality_trend_spread": "own_mortality_curve",
    "mortality_year_spread": "mortality_shock_spread",
    "cd4_counted_share": "stage3_recorded_share",
    "shared_drift_spread": "infections_drift, testing_drift and mortality_drift",
    "shared_step_spread": "testing_shock_spread and mortality_shock_spread",
    "shock_lasting_chance": "shock_lasting_share",
    "forecast_change_kept": "trend_persistence",
}
"""Each with the nearest of today's."""
OF_THE_PAPER = {
    "typical_years_to_aids": "cd4_years_500_plus, cd4_years_350_499 and cd4_years_200_349",
    "aids_testing_ratio": "typical_symptom_testing",
    "chronic_mortality_ratio": "undiagnosed_mortality_rate",
    "aids_mortality_ratio": "late_mortality_ratio",
    **dict.fromkeys(
        ("unsuppressed_mortality_ratio", "suppressed_mortality_ratio"), "typical_mortality_rate"
    ),
}
"""The default structure had these, and now only the paper's does."""
_SAME_MEANING = ("cd4_counted_share", "stage3_recorded_share")
_THE_ANALYSTS = ("prior", "source", "assumed")
_EARLIER_USES = ("fit", "forecast")

logger = logging.getLogger("hivcal")


def todays() -> Priors:
    return read_priors(BUNDLED / "self_testing.toml")


@cache
def _shipped() -> Mapping[str, list[list[Any]]]:
    return read_toml(Path(__file__).with_name("earlier_defaults.toml"))


def is_default(name: str, entry: Any) -> bool:
    """Whether it is as `hivcal init` wrote it, or as a fit of few areas held it."""
    if not (isinstance(entry, Mapping) and "description" in entry):
        return False
    stated = [entry.get("prior"), entry.get("source", "")]
    return any(
        stated == default or stated[1] == f"Held at the median of {default[0]}"
        for default in _shipped().get(name, ())
    )


def unusable(fit: object) -> Collection[str]:
    """`fit` is the [fit] section as written."""
    is_paper = isinstance(fit, Mapping) and fit.get("structure") == "paper"
    return GONE.keys() if is_paper else GONE.keys() | OF_THE_PAPER.keys()


def upgraded(stored: Mapping[str, Any], fit: object, origin: str) -> dict[str, Any]:
    """The entries of a priors file, a workflow or --set that the analyst chose and that serve."""
    if not stored:
        return {}
    today, useless = todays(), unusable(fit)
    defaults = [name for name, entry in stored.items() if is_default(name, entry)]
    if dated := [x for x in defaults if x not in today or today[x].prior != stored[x]["prior"]]:
        logger.warning(
            "%s: its entries for %s are an earlier hivcal's defaults, so today's are used. To keep "
            "such a value, change its source.",
            origin,
            first_few(dated),
        )
    chosen = _renamed({name: entry for name, entry in stored.items() if name not in defaults})
    warn_of_set_aside((x for x in chosen if x in useless and not _is_todays(x, chosen[x])), origin)
    return {name: _own_part(name, x, today) for name, x in chosen.items() if name not in useless}


def _renamed(entries: Mapping[str, Any]) -> dict[str, Any]:
    (old, new), found = _SAME_MEANING, dict(entries)
    if old in found and new not in found:
        entry = found.pop(old)
        if isinstance(entry, Mapping):
            entry = {key: entry[key] for key in _THE_ANALYSTS if key in entry}
        found[new] = entry
    return found


def _is_todays(name: str, entry: Any) -> bool:
    is_whole = name not in GONE and isinstance(entry, Mapping)
    return is_whole and entry.get("prior") == todays()[name].prior


def _own_part(name: str, entry: Any, today: Priors) -> Any:
    if not (isinstance(entry, Mapping) and name in today and name in _shipped()):
        return entry
    own = dict(entry)
    if today[name].used_in == "sweep" and own.get("used_in") in _EARLIER_USES:
        del own["used_in"]
    # An earlier default's source does not vouch for the value that an analyst put under it.
    priors = [prior for prior, source in _shipped()[name] if source == own.get("source", "")]
    if priors and own.get("prior") not in priors:
        own = {key: x for key, x in own.items() if key not in ("source", "description")}
    return own


def warn_of_set_aside(names: Iterable[str], origin: str) -> None:
    for name in names:
        fate = "is gone" if name in GONE else 'is now used only with fit.structure = "paper"'
        logger.warning(
            "%s: the prior %s %s, so your value is set aside. In its place, see %s.",
            origin,
            name,
            fate,
            (GONE | OF_THE_PAPER)[name],
        )


def restated(entries: Mapping[str, Any]) -> dict[str, Any]:
    """A manifest's, with the meaning and use that each has today."""
    today = todays()
    return {
        name: today[name].model_dump() | {key: entry[key] for key in _THE_ANALYSTS}
        for name, entry in _renamed(entries).items()
        if name in today
    }


def set_aside(entries: Mapping[str, Any], used: Collection[str]) -> list[str]:
    """Those of a manifest's that the analyst chose, and that a new fit has no use for."""
    chosen = _renamed({name: x for name, x in entries.items() if not is_default(name, x)})
    return [name for name in chosen if name in unusable({}) and name not in used]
