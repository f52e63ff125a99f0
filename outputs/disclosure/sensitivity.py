"""A sensitivity analysis without the results that are of only a few people."""

from dataclasses import replace

import numpy as np

from hivcal.calibration.sensitivity.analysis import Sensitivity
from hivcal.data.small_counts import HIDDEN, limit_of
from hivcal.models.shared.results.quantities import LIMITS


def masked_sensitivity(found: Sensitivity, hide_below: int) -> Sensitivity:
    """What drives such a result is still shown. A gain, which may be 0 or less, counts nobody."""
    few = [
        x.name
        for x in found.conclusions.headlines
        if x.unit == "people" and x.level is None and np.median(x.draws) < limit_of(hide_below)
    ]
    rows = found.variants
    hidden = rows["result"].isin(few) & rows["median"].notna()
    rows = rows.assign(**{x: rows[x].mask(hidden) for x in LIMITS}, **{HIDDEN: hidden})
    return replace(found, variants=rows, tornado=found.tornado[~found.tornado["result"].isin(few)])
