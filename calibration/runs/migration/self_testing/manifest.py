"""The manifest of a run of either earlier structure. Format 5 began with those too."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from hivcal.calibration.runs.migration import history
from hivcal.calibration.runs.migration.self_testing import priors
from hivcal.calibration.runs.migration.workflow_files import usable_alternatives
from hivcal.data.indicators import CD4_COUNTS

_FOR_ITS_COORDINATES = ("thin", "target_accept", "least_depth", "adaptation")
_USUAL_LENGTHS = {"draws": (600, 1000), "tune": (300, 450, 600)}
_FORMAT_3_STAGE3 = "uniform(0.5, 1)"


def is_earlier(manifest: Mapping[str, Any]) -> bool:
    settings = manifest["settings"]
    return settings["model"] == "self-testing" and "structure" not in settings.get("fit", {})


def carry_over(manifest: dict[str, Any], superseded: dict[str, Any]) -> None:
    """The priors that were fitted stay so, as the sweep then takes their stored draws."""
    from hivcal.models.self_testing.settings import FitSettings, unused_priors  # slow import

    settings, stored = manifest["settings"], manifest["priors"]
    fit = FitSettings.checked(settings["fit"], "the run's manifest", "fit")
    settings["fit"] = fit.model_dump(mode="json")
    if "sensitivity" in settings:
        settings["sensitivity"] = usable_alternatives(settings)
    reset = [f"priors.{name}" for name, entry in stored.items() if priors.is_default(name, entry)]
    if _had_format_3_defaults(stored, fit.testing_groups):
        reset += ["fit.testing_groups", "priors.stage3_recorded_share"]
    for name, prior in priors.todays().items():
        if prior.used_in != "fit" and name not in unused_priors(fit):
            entry = stored.setdefault(name, prior.model_dump())
            entry["used_in"] = "fit" if entry["used_in"] == "fit" else prior.used_in
    reset += [f"sampler.{name}" for name in _FOR_ITS_COORDINATES]
    reset += [f"sampler.{x}" for x, y in _USUAL_LENGTHS.items() if settings["sampler"][x] in y]
    superseded["differences"].insert(0, history.ONE_MODEL)
    superseded["reset"] = list(dict.fromkeys([*superseded["reset"], *reset]))


def _had_format_3_defaults(stored: Mapping[str, Any], testing_groups: int) -> bool:
    """Format 4 gave them unasked to a workflow of an earlier format, or of none, and put the one
    with no source down to the analyst."""
    acute, stage3 = (stored.get(x, {}) for x in ("acute_stage_days", "stage3_recorded_share"))
    had_fixed_stage = acute.get("prior") == 60 and priors.is_default("acute_stage_days", acute)
    return testing_groups == 1 and had_fixed_stage and stage3.get("prior") == _FORMAT_3_STAGE3


def free_the_stages(manifest: dict[str, Any], read_data: Callable[[], pd.DataFrame]) -> None:
    """A fit wrote `paper` in place of `auto` if it found no CD4 counts, which would shut out any
    that come later."""
    reset = manifest["superseded"]["reset"]
    is_in_doubt = manifest["settings"]["fit"]["stages"] == "paper" and "fit.stages" not in reset
    if is_in_doubt and not read_data()["indicator"].isin(CD4_COUNTS).any():
        reset.append("fit.stages")
