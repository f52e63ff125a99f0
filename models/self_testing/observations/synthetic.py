"""A surveillance table as the likelihood would produce it, for validation."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hivcal.data.errors import InputError
from hivcal.data.indicators import kind_of
from hivcal.models.self_testing.observations.likelihood import AreaEvidence
from hivcal.models.self_testing.observations.rows import WHOLES, rough_values
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.fitting.observations import Observations

_SHARES = WHOLES | {"recent_at_diagnosis": "diagnoses"}


def simulated_rows(
    rows: pd.DataFrame,
    years: range,
    outputs: Array,
    values: Array,
    names: Sequence[str],
    rng: np.random.Generator,
) -> pd.DataFrame:
    """`outputs` and `values` are of one draw. Suppressed cells are given exact figures."""
    limits = rows[["lower", "upper"]].where(rows["status"] == "observed")
    real = rows.assign(value=rough_values(rows), status="observed", **limits)

    def observed(table: pd.DataFrame, chosen: "pd.Series[bool]") -> Observations:
        areas = table.groupby("geography")
        every = (
            item
            for number, (_, area) in enumerate(areas)
            for item in AreaEvidence(area, number, len(areas), years).observations
        )
        return Observations([item for item in every if chosen[item.row]], names)

    table = real.assign(value=real["value"].mask(real["indicator"].isin(_SHARES), 0))
    for chosen, is_noisy in _steps(real):
        if chosen.any():
            step = observed(table, chosen)
            expected = step.expected(outputs)
            drawn = step.replicate(expected, values, rng) if is_noisy else expected
            if np.isnan(drawn).any():
                raise InputError("Some figures were not finite.")
            table = _with_values(table, real, pd.Series(drawn[:, 0], step.rows))
    return table


def _steps(rows: pd.DataFrame) -> Iterator[tuple["pd.Series[bool]", bool]]:
    """Some rows are conditional on others, so they are drawn in that order."""
    indicator = rows["indicator"]
    is_size = indicator == "diagnosed_prevalence"
    turn = rows["year"].where(is_size).groupby(rows["geography"]).rank()
    last = indicator.isin(["virally_suppressed", "monthly_testing_rate_3yr"])
    shares = indicator.isin(_SHARES)
    first = ~(shares | last | (turn > 1))
    # A precision that is not published follows from the figure's size, so that is set beforehand.
    yield first, False
    estimates = indicator == "incidence"
    yield first & ~estimates, True
    yield estimates, True
    for later in range(2, int(turn.fillna(0).max()) + 1):
        yield turn == later, True
    yield shares & ~last, True
    yield last, True


def _with_values(table: pd.DataFrame, real: pd.DataFrame, new: "pd.Series[float]") -> pd.DataFrame:
    """Limits keep their relative width, and a share's denominator follows its whole."""
    values, kinds = new.reindex(table.index).fillna(table["value"]), table["indicator"].map(kind_of)
    values = values.where(kinds != "count", values.round())
    is_whole = (kinds != "count") | table["indicator"].str.startswith("diagnosed_prevalence")
    if (is_whole & ~(values > 0)).any() or ((kinds == "percent") & (values >= 100)).any():
        raise InputError("A figure reached 0 or 100%.")
    scale = values / real["value"]
    by_cell = scale.set_axis(pd.MultiIndex.from_frame(real[["geography", "year", "indicator"]]))
    wholes = zip(real["geography"], real["year"], real["indicator"].map(_SHARES), strict=True)
    follows = np.nan_to_num([by_cell.get(cell, 1.0) for cell in wholes], nan=1, posinf=1)
    table = table.assign(
        value=values,
        lower=real["lower"] * scale,
        upper=real["upper"] * scale,
        denominator=(real["denominator"] * follows).round(),
    )
    # A limit that was cut off at 100% stays so, as the likelihood then reads only the other.
    return table.assign(
        upper=table["upper"].mask((kinds == "percent") & (real["upper"] == 100), 100)
    )
