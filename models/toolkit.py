"""What a model of one's own is written with. See docs/adding-a-model.md."""

from hivcal.data.settings import Settings
from hivcal.models.shared.dynamics.flows import OUTSIDE, Flow
from hivcal.models.shared.dynamics.solvers import Linear, Nonlinear, Stepped
from hivcal.models.shared.fitting.yearly import YearlyEpidemic
from hivcal.models.shared.results.presentation import (
    Curve,
    Curves,
    Figure,
    Panel,
    Presentation,
    interval,
    limits_of,
)
from hivcal.models.shared.results.quantities import SAMPLE, quantity

__all__ = [
    "OUTSIDE",
    "SAMPLE",
    "Curve",
    "Curves",
    "Figure",
    "Flow",
    "Linear",
    "Nonlinear",
    "Panel",
    "Presentation",
    "Settings",
    "Stepped",
    "YearlyEpidemic",
    "interval",
    "limits_of",
    "quantity",
]
