"""A table of CD4 counts as the likelihood would produce it, for validation."""

import numpy as np
import pandas as pd

from hivcal.data.errors import InputError
from hivcal.data.indicators import AT_DIAGNOSIS
from hivcal.models.self_testing.cd4.likelihood import LATEST_FIRST, counts_by_area
from hivcal.models.self_testing.observations.rows import rough_values
from hivcal.models.self_testing.settings import FitSettings
from hivcal.models.shared.fitting.observations import Observations
from hivcal.models.shared.kernels.named_arrays import NamedArray


def simulated_rows(
    rows: pd.DataFrame,
    years: range,
    fit: FitSettings,
    records: NamedArray,
    p: NamedArray,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Of one draw. Each year keeps its real share with a count, and none is at stage 0."""
    table = rows.assign(value=rough_values(rows), status="observed", lower=np.nan, upper=np.nan)
    real, indicator = table["value"].copy(), table["indicator"]
    cells = [table["geography"], table["year"]]

    def in_year(values: "pd.Series[float]", *indicators: str) -> "pd.Series[float]":
        return values.where(indicator.isin(indicators), 0).groupby(cells).transform("sum")

    def draw(*indicators: str) -> None:
        areas = counts_by_area(table, years, fit.reported_shares).values()
        items = [x for area in areas for x in area.observations if indicator[x.row] in indicators]
        if items:
            step = Observations(items, p.names)
            drawn = step.replicate(step.expected(records.array), p.array, rng)[:, 0]
            if np.isnan(drawn).any():
                raise InputError("Some figures were not finite.")
            table.loc[step.rows, "value"] = drawn

    draw("diagnoses", "new_aids_cases")
    growth = in_year(table["value"], "diagnoses") / in_year(real, "diagnoses")
    growth = growth.where(np.isfinite(growth) & indicator.isin(AT_DIAGNOSIS), 1)
    real *= growth
    table["denominator"] = (table["denominator"] * growth).round()
    draw("aids_at_diagnosis", "recent_at_diagnosis", "in_care", "deaths")
    draw("virally_suppressed")

    before, after = (
        table["denominator"] - in_year(x, "aids_at_diagnosis") for x in (real, table["value"])
    )
    known = in_year(real, *LATEST_FIRST, "stage0_at_diagnosis") * after / before.clip(1)
    order = indicator.map({name: at for at, name in enumerate(LATEST_FIRST)})
    is_highest = order == order.groupby(cells).transform("max")
    is_highest &= order.groupby(cells).transform("count") > 1
    table.loc[indicator.isin([*LATEST_FIRST, "stage0_at_diagnosis"]), "value"] = 0
    table.loc[is_highest, "value"] = np.minimum(known, after).round()
    for name in LATEST_FIRST:
        draw(name)
        table.loc[is_highest, "value"] -= in_year(table["value"].mask(is_highest, 0), name)
    return table
