"""How two runs differ: in their results, their data and their settings."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hivcal.calibration.runs.migration.manifests import differences
from hivcal.calibration.runs.saved_run import Run
from hivcal.calibration.runs.summary import LABELS
from hivcal.data.checks.consistency import CELL, shown
from hivcal.models.shared.results.quantities import LIMITS
from hivcal.priors.distributions import Z_95

KEYS = [*LABELS, "year"]
# The standard error of a normal sample's median, over that of its mean.
_MEDIAN_ERROR = np.sqrt(np.pi / 2)
_SAME_IN_ANY_ANALYSIS = ("title", "data.paths", "data.notes", "sampler.cores")


def compare_results(old: Run, new: Run) -> pd.DataFrame:
    """Every result of either run. A side that lacks one is left empty."""

    def side(run: Run, name: str) -> pd.DataFrame:
        table = run.summary.set_index(KEYS)
        width = table["upper"] - table["lower"]
        error = _MEDIAN_ERROR * width / (2 * Z_95) / np.sqrt(table["ess_bulk"])
        columns = table.assign(width=width, error=error.where(width != 0, 0))
        return columns[["unit", *LIMITS, "width", "error"]].add_prefix(f"{name}_").reset_index()

    both = side(new, "new").merge(side(old, "old"), on=KEYS, how="outer")
    is_finite = np.isfinite(both["old_width"] + both["new_width"])
    return both[[*KEYS, *(f"{x}_{y}" for x in ("old", "new") for y in LIMITS)]].assign(
        unit=both["new_unit"].fillna(both["old_unit"]),
        change=both["new_median"] - both["old_median"],
        monte_carlo_error=((both["old_error"] ** 2 + both["new_error"] ** 2) ** 0.5).where(
            is_finite
        ),
        width_ratio=(both["new_width"] / both["old_width"].replace(0, np.nan)).where(is_finite),
    )


def compare_cells(old: Run, new: Run) -> pd.DataFrame:
    """Each cell of the data that is `revised`, `added` or `removed`."""

    def side(run: Run, name: str) -> pd.DataFrame:
        table = run.data
        # A denominator that was taken from another row is that row's revision, not this one's.
        borrowed = table["denominator_from"].isin(table["indicator"])
        table = table.assign(denominator=table["denominator"].mask(borrowed))
        figures: dict[str, Any] = {
            name: [shown(row) for row in table.itertuples()],
            f"{name}_value": table["value"],
        }
        # A line list has many rows of one date.
        return table[cell].assign(nth=table.groupby(cell).cumcount(), **figures)

    cell = [*CELL, "date"]
    both = side(old, "old").merge(side(new, "new"), on=[*cell, "nth"], how="outer")
    both = both[both["old"] != both["new"]]
    kind = np.select([both["old"].isna(), both["new"].isna()], ["added", "removed"], "revised")
    change = 100 * (both["new_value"] / both["old_value"].replace(0, np.nan) - 1)
    return both[[*cell, "old", "new"]].fillna("").assign(kind=kind, change_pct=change)


def compare_settings(old: Run, new: Run) -> pd.DataFrame:
    """The settings and priors that both runs have, where they differ."""
    before, after = (dict(_settings(run.manifest)) for run in (old, new))
    rows = [
        (name, str(value), str(after[name]))
        for name, value in before.items()
        if value != after.get(name, value) and name not in _SAME_IN_ANY_ANALYSIS
    ]
    return pd.DataFrame(rows, columns=["Setting", "Old", "New"])


def compare_models(old: Run, new: Run) -> list[str]:
    """Sentences on each run whose model has since changed, unless both have the same."""
    sides = {"old": differences(old.manifest), "new": differences(new.manifest)}
    return [
        f"The model changed too, so the results differ for more than the data. The {side} run was "
        f"fitted with an earlier one. {sentence}"
        for side, sentence in sides.items()
        if sentence and sides["old"] != sides["new"]
    ]


def _settings(manifest: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for section, values in manifest["settings"].items():
        if isinstance(values, Mapping):
            yield from ((f"{section}.{name}", value) for name, value in values.items())
        else:
            yield section, values
    yield from ((f"priors.{name}", x["prior"]) for name, x in manifest["priors"].items())
