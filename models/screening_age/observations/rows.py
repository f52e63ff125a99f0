"""Which rows of the surveillance table the screening model fits, and why not the rest."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from hivcal.data.checks.consistency import describe, shown
from hivcal.data.errors import InputError, first_few
from hivcal.data.files.reader import Source
from hivcal.data.options import ReadSettings
from hivcal.data.table import (
    Loaded,
    check_one_area,
    fitted_rows,
    give_reason,
    load_table,
    with_reasons,
)
from hivcal.data.values.ages import Band, check_apart
from hivcal.models.screening_age.observations.overlaps import REPEATS, Part, Sum, order, recast
from hivcal.models.screening_age.observations.population import INPUTS, NATION
from hivcal.models.screening_age.observations.strata import ADULTS, Stratum, stratum_of

LATE = "stage3_at_diagnosis"
FLOWS = ("incidence", "diagnoses")
# Each count within a suppressed cell's bounds is a term of the likelihood.
_WIDEST_BOUNDS = 50


def load(sources: Sequence[Source], settings: ReadSettings, earlier: pd.DataFrame | None) -> Loaded:
    """Of several areas, the United States is fitted unless another is asked for."""
    loaded = load_table(sources, settings, earlier)
    national = loaded.table["geography"] == NATION
    if settings.geographies or not national.any():
        return loaded
    table = loaded.table[national].reset_index(drop=True)
    return loaded._replace(table=table, unselected=loaded.unselected + int((~national).sum()))


def choose_rows(table: pd.DataFrame, period: int) -> tuple[pd.DataFrame, list[Part]]:
    """The table with a `left_out` reason for each row not used, and its observations in order."""
    check_one_area(table, "area")
    table = with_reasons(table)
    leave_out = partial(give_reason, table)

    def latest(*names: str) -> Any:
        return fitted_rows(table[table["indicator"].isin(names)])["year"].max()

    name, year = table["indicator"], table["year"]
    leave_out(~name.isin([*FLOWS, LATE, *INPUTS]), "not an indicator of this model")
    leave_out(table["status"] == "unavailable", "unavailable")
    bounded = (name == "diagnoses") & (table["upper"] - table["lower"].fillna(0) <= _WIDEST_BOUNDS)
    leave_out((table["status"] == "suppressed") & ~bounded, "suppressed, with no usable bounds")
    strata = _strata(table)
    _fill_denominators(table)
    leave_out((name == LATE) & ~(table["denominator"] > 0), "no denominator, and no diagnoses")
    leave_out((name == "incidence") & (table["value"] == 0), "0 is too few to fit")
    last = latest(*FLOWS)
    outside = ~name.isin(INPUTS) & ~year.between(last - period + 1, last)
    leave_out(outside, "outside the period that fit.period_years sets")
    # One release's estimates share their errors, so further years would add little.
    for only in ("incidence", *INPUTS):
        leave_out((name == only) & (year < latest(only)), "a later year's is used")

    parts = []
    for _, rows in fitted_rows(table[~name.isin(INPUTS)]).groupby(["indicator", "year"]):
        found, reasons = _observations(rows, strata)
        parts += found
        table.loc[list(reasons), "left_out"] = list(reasons.values())
    if not any(strata[x.row].band and name[x.row] in FLOWS for x in parts):
        raise InputError(
            f"The data have no usable incidence or diagnoses by age for "
            f"{table['geography'].iloc[0]}. Add them, with an 'age' column of bands such as 25-34."
        )
    return table, parts


def _strata(table: pd.DataFrame) -> dict[int, Stratum]:
    """Also leaves out the rows of people whom the model does not have."""
    strata, series = {}, defaultdict[Any, list[tuple[Band, str]]](list)
    rows: Any = fitted_rows(table).itertuples()
    for row in rows:
        stratum = stratum_of(row)
        if stratum and stratum.band:
            series[row.indicator, row.year, *stratum[1:]].append((stratum.band, row.place))
        if stratum is None or not _is_modelled(row.indicator, stratum):
            table.loc[row.Index, "left_out"] = "is for ages or a subgroup that the model lacks"
        else:
            strata[row.Index] = stratum
    for bands in series.values():
        check_apart(bands)
    return strata


def _is_modelled(indicator: str, stratum: Stratum) -> bool:
    if indicator == "msm_share_pct":
        return stratum.band is None and stratum.categories is None and stratum.sex != "female"
    if indicator == "residents":
        is_adult = (stratum.band or ADULTS).first >= ADULTS.first
        return is_adult and stratum.categories is None and not stratum.splits_the_old
    return bool(stratum.cells.any()) and not stratum.splits_the_old


def _fill_denominators(table: pd.DataFrame) -> None:
    cells = list(zip(table["year"], table["stratum"], strict=True))
    is_whole = (table["indicator"] == "diagnoses") & (table["status"] == "observed")
    known = {x: y for x, y, whole in zip(cells, table["value"], is_whole, strict=True) if whole}
    wholes = pd.Series([known.get(x) for x in cells], table.index, float)
    lacking = (table["indicator"] == LATE) & table["denominator"].isna() & wholes.notna()
    table.loc[lacking, "denominator"] = wholes[lacking]
    table.loc[lacking, "denominator_from"] = "diagnoses"


def size_of(rows: Sum, values: Any) -> Any:
    return sum(weight * values[row] for row, weight in rows.items())


def _observations(
    rows: pd.DataFrame, strata: dict[int, Stratum]
) -> tuple[list[Part], dict[int, str]]:
    """Of one indicator and year. A suppressed cell has no size, so nothing may build on it."""
    parts, reasons = list[Part](), {}
    listed: list[Any] = list(rows.itertuples())
    for row in sorted(listed, key=lambda x: (x.status != "observed", order(strata[x.Index]))):
        cells = strata[row.Index].cells
        overlaps = any((x.cells & cells).any() for x in parts)
        alone = row.indicator == LATE or row.status != "observed"
        part = REPEATS if overlaps and alone else recast(row.Index, cells, parts)
        if isinstance(part, str):
            reasons[row.Index] = part
        elif reason := _conflict(row, part, rows):
            reasons[row.Index] = reason
        else:
            parts.append(part)
    return parts, reasons


def _conflict(row: Any, part: Part, rows: pd.DataFrame) -> str:
    """Estimates are rounded and uncertain, so they need not add up. Counts must."""
    inner, whole = size_of(part.less, rows["value"]), size_of(part.whole, rows["value"])
    if row.indicator == "incidence":
        return "other rows leave it nothing" * bool(
            row.value <= inner or (part.whole and whole <= 0)
        )
    if row.value < inner or (part.whole and row.value > whole):
        others = first_few(rows.loc[list(part.less or part.whole), "place"], 3)
        fault = f"leave room for {whole:g}" if part.whole else f"already hold {inner:g} of them"
        raise InputError(
            f"{row.place}: {describe(row)} is {shown(row)}, but other rows {fault} ({others}). "
            "Correct one, or take them all from one release."
        )
    return ""
