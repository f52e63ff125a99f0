"""How a fit compares with its data and with its priors, as tables."""

import numpy as np
import pandas as pd
from scipy import stats

from hivcal.calibration.saved_run import Run
from hivcal.data.errors import first_few
from hivcal.data.indicators import INDICATORS
from hivcal.models.prior_map import score_of
from hivcal.models.quantities import flat_draws, statistics
from hivcal.priors.distributions import Z_95
from hivcal.priors.entries import Priors

LIMITS = ["median", "lower", "upper"]
# Misses this unlikely under 95% intervals get a warning.
_UNLIKELY = 0.01


def indicator_label(name: str) -> str:
    return INDICATORS[name].label if name in INDICATORS else name


def predictive_check(run: Run) -> pd.DataFrame:
    """Each observation beside its 95% posterior predictive interval."""
    observed, predicted, totals = (
        run.posterior[group].to_dataset()
        for group in ("observed_data", "posterior_predictive", "constant_data")
    )
    parts = []
    for name, values in observed.items():
        part = pd.DataFrame(
            {
                "indicator": name,
                "geography": values[f"{name}_geography"].to_numpy(),
                "year": values[f"{name}_year"].to_numpy(),
                "denominator": totals.get(f"{name}_denominator", np.nan),
                "observed": values.to_numpy(),
            }
        )
        part[LIMITS] = statistics(flat_draws(predicted[name]))[1:].T
        parts.append(part)
    table = pd.concat(parts, ignore_index=True)
    return table.assign(inside=table["observed"].between(table["lower"], table["upper"]))


def prior_check(run: Run, priors: Priors) -> pd.DataFrame:
    """Each fitted shared parameter's prior and posterior. Scores place the latter in the former."""
    shared = run.summary[run.summary["geography"] == ""].set_index("quantity")
    rows = []
    for name, prior in priors.items():
        if prior.used_in == "fit" and name in shared.index:
            posterior = shared.loc[[name], LIMITS].to_numpy(float)[0]
            before = prior.distribution.quantile([0.5, 0.025, 0.975])
            rows.append(
                [name, prior.unit, *before, *posterior, *score_of(prior.distribution, posterior)]
            )
    columns = [f"{which}_{limit}" for which in ("prior", "posterior", "score") for limit in LIMITS]
    return pd.DataFrame(rows, columns=["parameter", "unit", *columns])


def data_use(run: Run) -> pd.DataFrame:
    groups = run.data.groupby(["indicator", "left_out"])
    return pd.DataFrame(
        {
            "Indicator": indicator,
            "Rows": len(rows),
            "Areas": rows["geography"].nunique(),
            "Years": "–".join(map(str, dict.fromkeys([rows["year"].min(), rows["year"].max()]))),
            "Use": f"Left out: {reason}" if reason else "Fitted",
        }
        for (indicator, reason), rows in groups
    )


def cautions(run: Run, predictive: pd.DataFrame, parameters: pd.DataFrame) -> list[str]:
    """Signs that a fit which passed the gate may still mislead."""
    found = []
    dropped = run.data.groupby("geography").filter(lambda rows: (rows["left_out"] != "").all())
    if len(dropped):
        names = first_few(dropped["geography"].unique(), 10)
        found.append(f"Not fitted, for the reasons in the table of data: {names}.")
    for indicator, inside in predictive.groupby("indicator")["inside"]:
        misses = int((~inside).sum())
        if stats.binom.sf(misses - 1, len(inside), 0.05) < _UNLIKELY:
            found.append(
                f"The model fits {indicator} poorly: {misses} of {len(inside)} values lie outside "
                "their 95% predictive intervals."
            )
    pushed = parameters[parameters["score_median"].abs() > Z_95]
    if len(pushed):
        found.append(
            "The data push these parameters beyond their 95% prior range: "
            f"{first_few(pushed['parameter'], 10)}. Check that those priors suit your setting."
        )
    return found
