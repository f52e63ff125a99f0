"""What a model of one's own is written with. See docs/adding-a-model.md."""

from hivcal.data.settings import Settings
from hivcal.data.table import fitted_rows
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.dynamics.flows import OUTSIDE, Flow
from hivcal.models.shared.dynamics.solvers import Linear, Nonlinear, Stepped
from hivcal.models.shared.fitting.curves import matern_basis
from hivcal.models.shared.fitting.estimates import ESTIMATE
from hivcal.models.shared.fitting.families import BAND, COUNT, LEVEL, RATE, SHARE, Independent
from hivcal.models.shared.fitting.observations import Observation, Observations
from hivcal.models.shared.fitting.plain import PyMCProblem, pymc_priors
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.fitting.problem import StatedProblem
from hivcal.models.shared.fitting.readout import Layout, Ratio
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.fitting.yearly import YearlyCounts, YearlyEpidemic, whole_counts
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply
from hivcal.models.shared.protocol import Model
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
    "BAND",
    "COUNT",
    "ESTIMATE",
    "LEVEL",
    "OUTSIDE",
    "RATE",
    "SAMPLE",
    "SHARE",
    "Course",
    "Curve",
    "Curves",
    "Figure",
    "Flow",
    "Independent",
    "Layout",
    "Linear",
    "Model",
    "NamedArray",
    "Nonlinear",
    "Observation",
    "Observations",
    "Panel",
    "Presentation",
    "PyMCProblem",
    "Ratio",
    "Settings",
    "SharedPriors",
    "StatedProblem",
    "Statement",
    "Stepped",
    "YearlyCounts",
    "YearlyEpidemic",
    "apply",
    "fitted_rows",
    "interval",
    "limits_of",
    "matern_basis",
    "pymc_priors",
    "quantity",
    "whole_counts",
]
