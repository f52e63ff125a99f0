"""The years that are modelled, and the shapes of the smooth curves over them.

Each curve is a Gaussian process with Matérn's 3/2 correlation, as a sum of its leading eigenvectors
times standard scores. The scores are the same whatever the priors for the curves' swings.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from hivcal.models.shared.arrays import Array
from hivcal.models.shared.fitting.curves import matern_basis
from hivcal.models.shared.kernels.named_arrays import NamedArray

FIRST_TESTS = 1984
TREATMENT_YEAR = 1996
"""From then on deaths and AIDS cases depend on who is treated."""
# Each curve's length scale, and the years that it takes for each eigenvector kept.
UNDIAGNOSED_CURVES = {
    "infections": (10.0, 2.5),
    "imports": (10.0, 4.0),
    "routine": (15.0, 4.0),
    "symptom": (20.0, 8.0),
}
DIAGNOSED_CURVES = {"mortality": (15.0, 5.0), "care": (15.0, 6.0), "suppression": (15.0, 6.0)}
# Those diagnosed in the first year of data were infected before it, at rates that nothing shows.
_RUN_IN = 8
# A rate's own prior is for its level in this many last years.
_RECENT = 8
# An epidemic's infections take about this many years to get going. For twice as long they change
# faster than they later do, up to this many times.
_ONSET, _EARLY_PACE = 4.0, 4.0
# For none at all, as ratios of the outputs must stay finite.
_HARDLY = 1e-6


def timeline(years: range, starts: Sequence[int | None], imports: Sequence[bool]) -> dict[str, Any]:
    """The statement's inputs. By area, `starts` has the year of the first infections if the data go
    back so far, and `imports` whether the data tell who was infected abroad."""
    # A course starts steady at its first year's infections, so a whole epidemic's has none.
    firsts = [years.start - _RUN_IN if x is None else x - 1 for x in starts]
    every = np.arange(min(*firsts, years.start), years.stop)
    ages = np.array([every + 0.5 - (-np.inf if x is None else x) for x in starts]).T.clip(0)
    pace = 1 + (_EARLY_PACE - 1) * np.exp(-((ages.min(axis=1) / (2 * _ONSET)) ** 2))
    recent, treated = min(_RECENT, len(years)), np.maximum(years, TREATMENT_YEAR)
    curves = {x: matern_basis(every, *y, recent) for x, y in UNDIAGNOSED_CURVES.items()}
    curves["infections"] = matern_basis(
        pace.cumsum(), *UNDIAGNOSED_CURVES["infections"], len(years)
    )
    curves["imports"] = curves["imports"][: None if any(imports) else 0]
    begun = np.maximum(1 - np.exp(-((ages / _ONSET) ** 2)), _HARDLY)
    return {
        "undiagnosed_basis": _side_by_side(list(curves.values())),
        "diagnosed_basis": _side_by_side(
            [matern_basis(treated, *x, recent) for x in DIAGNOSED_CURVES.values()]
        ),
        "data_years": np.eye(len(every))[-len(years) :],
        "possible": NamedArray.of(
            {
                "infections": begun,
                "imports": begun * imports,
                "tests": np.where(every >= FIRST_TESTS, 1, _HARDLY)[:, None],
            },
            ["time", "area"],
        ),
        "calendar": NamedArray.of(
            {"2020": every == 2020, "2021": every == 2021, "untreated": every <= TREATMENT_YEAR},
            ["time"],
        ),
    }


def _side_by_side(bases: Sequence[Array]) -> Array:
    """By (curve, score, year), where each curve has scores of its own."""
    joined = block_diag(*bases)
    return np.asarray(joined.reshape(len(joined), len(bases), bases[0].shape[1]).swapaxes(0, 1))
