"""An outbreak's stored run, whose default dates did not follow its record."""

from typing import Any

import pandas as pd

from hivcal.calibration.runs.migration.manifests import BY_SWEEPING, superseded_of
from hivcal.data.table import fitted_rows
from hivcal.models.outbreak.observations.rows import Record
from hivcal.models.outbreak.scenarios.plan import Plan
from hivcal.models.outbreak.settings import FitSettings, SweepSettings

_SCALE_UP_DAYS = 150


def settle_dates(manifest: dict[str, Any], table: pd.DataFrame) -> None:
    """The draws need the date of response that they were fitted with: the first diagnosis's."""
    fit, origin = manifest["settings"]["fit"], "the run's manifest"

    def record_now() -> Record:
        return Record(fitted_rows(table), FitSettings.checked(fit, origin, "fit"))

    record = record_now()
    if not fit["response_date"] and record.response != record.first_case:
        fit["response_date"] = record.date(record.first_case).isoformat()
        superseded = manifest["superseded"] = superseded_of(manifest)
        superseded["differences"].append("its default date of response follows the record")
        superseded["reset"].append("fit.response_date")
        record = record_now()
    sweep = SweepSettings.checked(manifest["settings"]["sweep"], origin, "sweep")
    then = min(record.response + _SCALE_UP_DAYS, record.days)
    if "status" in manifest and not sweep.scale_up_end and Plan(record, sweep).scale_up_end != then:
        manifest["outdated"].append(
            "Its saved results for an earlier response are wrong, as that response stops growing "
            f"after {_SCALE_UP_DAYS} days, before most cases were found. {BY_SWEEPING}"
        )
