"""An outbreak's dated rows, in the surveillance table's columns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hivcal.data.errors import InputError
from hivcal.data.files.reader import Source, readings
from hivcal.data.formats.dated import BOUNDS, CASES, DATED, DIAGNOSES, POINTS
from hivcal.data.formats.outbreak_updates import updated
from hivcal.data.formats.tallies import tallied, weekly_diagnoses
from hivcal.data.options import ReadSettings
from hivcal.data.table import Loaded

_COLUMNS = ["indicator", "date", "value", "lower", "upper", "source", "place", "origin"]
# Months differ in length, but a gap this many times the usual one skips a period.
_SKIP = 1.5


def load_outbreak(
    sources: Sequence[Source], settings: ReadSettings, earlier: pd.DataFrame | None = None
) -> Loaded:
    """New files revise an earlier run's rows only for the periods that they cover."""
    if settings.geographies or settings.exclude_geographies:
        raise InputError("An outbreak's data are of one place. Leave out --geography.")
    read = list(readings(sources, settings, DATED))
    parts = [part for reading in read for part in reading.rows]
    if not parts:
        raise InputError(f"{sources[0]}: holds no table of an outbreak. Check the folder.")
    table = pd.concat(parts, ignore_index=True).reindex(columns=_COLUMNS)
    table["date"] = [day.isoformat() for day in table["date"]]
    table = table.astype(dict.fromkeys(("value", "lower", "upper"), float))
    warnings = [warning for reading in read for warning in reading.warnings]
    first, last = settings.span
    if earlier is None and table["date"].min() < str(first):
        raise InputError(
            f"years {settings.years}: an outbreak is fitted from its start, in "
            f"{table['date'].min()[:4]}. Only its last years can be left out."
        )
    _check_recency(table[table["indicator"] != DIAGNOSES])
    if earlier is not None:
        table, joins = updated(earlier, table)
        warnings += joins
    chosen = table["date"] < str(last + 1)
    table = _completed(table[chosen].sort_values(["indicator", "date"], kind="stable"))
    return Loaded(
        table.assign(
            geography=settings.area or "The outbreak",
            year=table["date"].str[:4].astype(int),
            denominator=np.nan,
            status="observed",
            **dict.fromkeys(("fips", "stratum", "denominator_from"), ""),
        ),
        [reading.record for reading in read if reading.record],
        warnings,
        int((~chosen).sum()),
    )


def _check_recency(recency: pd.DataFrame) -> None:
    if (
        recency["origin"].nunique() > 1
        or recency["indicator"].replace(list(CASES), "").nunique() > 1
    ):
        raise InputError(
            f"There are two sets of recency data, in {' and '.join(recency['origin'].unique())}. "
            "They describe the same people, so give one."
        )
    for row in recency[recency["lower"] > recency["upper"]].itertuples():
        raise InputError(
            f"{row.place}: the recency bounds cross: lower {row.lower:g} is above upper "
            f"{row.upper:g}. Correct them."
        )


def _completed(table: pd.DataFrame) -> pd.DataFrame:
    """With any line list tallied, and its weekly diagnoses if there are no others."""
    recency = table[table["indicator"] != DIAGNOSES]
    is_curve = recency["indicator"].isin([BOUNDS, POINTS]).any()
    if is_curve and recency["date"].nunique() < 2:
        raise InputError(f"{recency['origin'].iloc[0]}: a curve needs two dates or more.")
    counts = table[table["indicator"] == DIAGNOSES].drop_duplicates(["date", "value"])
    if counts.empty and (is_curve or recency.empty):
        raise InputError("There are no diagnoses. Add a file with the columns date and cases.")
    if not (is_curve or recency.empty):
        recency = tallied(recency)
    counts = weekly_diagnoses(recency) if counts.empty else counts
    _check_periods(counts)
    return pd.concat([counts, recency], ignore_index=True)


def _check_periods(counts: pd.DataFrame) -> None:
    if len(counts) < 3 or not counts["value"].any():
        raise InputError(
            f"{counts['origin'].iloc[0]}: diagnoses are needed for three periods or more, with at "
            "least one case."
        )
    gaps = pd.to_datetime(counts["date"]).diff().dt.days.to_numpy()
    for at in np.flatnonzero((gaps == 0) | (gaps > _SKIP * np.nanmedian(gaps))):
        before, row = counts.iloc[at - 1], counts.iloc[at]
        if gaps[at] == 0:
            raise InputError(
                f"diagnoses for {row['date']} are given twice: {before['value']:g} "
                f"({before['place']}) and {row['value']:g} ({row['place']}). Keep one."
            )
        raise InputError(
            f"{row['place']}: the dates skip from {before['date']} to {row['date']}. Missing is "
            "not zero: add a row for each period between, with 0 if there was no diagnosis."
        )
