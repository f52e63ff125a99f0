"""A run's data and draws, with what today's runs have.

`report` and `sweep` copy these files as they are beside a new manifest, so each step goes by what
a file holds, and never by the manifest's format.
"""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

_JUDGED = {"transmission_rate", "years_to_diagnosis"}
_COLUMNS = {"date": "", "denominator_from": "", "year_weight": 1.0}


def upgraded_data(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**{name: x for name, x in _COLUMNS.items() if name not in table})


def upgraded_draws(tree: xr.DataTree, manifest: Mapping[str, Any]) -> xr.DataTree:
    model, posterior = manifest["settings"]["model"], tree["posterior"].to_dataset()
    if model == "screening-age" and "group" in posterior.dims:
        tree["posterior"] = xr.DataTree(posterior.rename(group="risk_group"))
    has_paper_stages = model == "self-testing" and "final_state" in posterior
    if has_paper_stages and "incidence_loading" not in posterior:
        from hivcal.calibration.runs.migration import self_testing  # imports numba

        self_testing.carry_over(tree, manifest["seed"])
    if model == "self-testing":
        # With no record of its spread under the priors, a result is never put down to them.
        for name in _JUDGED & set(tree["posterior"].data_vars):
            tree["posterior"][name].attrs.setdefault("prior_log_spread", math.inf)
    return tree
