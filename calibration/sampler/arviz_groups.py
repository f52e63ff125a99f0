"""The groups of posterior.nc that ArviZ's checks read: prior, log_prior and log_likelihood."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.calibration.runs.storage import WORKINGS, compact
from hivcal.data.table import row_labels
from hivcal.models.shared.fitting.prior_map import score_of
from hivcal.models.shared.protocol import Problem
from hivcal.models.shared.results.quantities import SAMPLE
from hivcal.priors.entries import Priors

_TAIL = 0.04


def add_groups(tree: xr.DataTree, problem: Problem, priors: Priors, seed: int) -> None:
    import arviz

    posterior, rng = tree["posterior"].to_dataset(), np.random.default_rng([seed, *b"prior"])
    named = {
        name: (prior.distribution, posterior[name].transpose(*SAMPLE).to_numpy())
        for name, prior in priors.items()
        if name in posterior and posterior[name].ndim == 2 and not prior.distribution.is_fixed
    }
    # On the scale of standard scores, where `sensitivity` raises priors to a power too.
    groups = {
        "prior": {name: law.draw(rng, x.shape) for name, (law, x) in named.items()},
        "log_prior": {name: -(score_of(law, x) ** 2) / 2 for name, (law, x) in named.items()},
    }
    labels: dict[str, Any] = {}
    sampled = {str(name): x.to_numpy() for name, x in tree["unconstrained_posterior"].items()}
    if (terms := getattr(problem, "log_likelihood", lambda _: None)(sampled)) is not None:
        rows = getattr(problem, "likelihood_rows", ()) or [-1] * terms.shape[-1]
        # ArviZ cannot smooth a term whose worst draws all tie, as when all are inside a band.
        tied = np.sum(terms == terms.min(axis=(0, 1)), axis=(0, 1))
        varies = (tied > 0) & (tied <= np.ceil(_TAIL * (math.prod(terms.shape[:2]) - 1)))
        groups["log_likelihood"] = {"observations": terms if varies.all() else terms[..., varies]}
        names = np.array(_named(problem.table, rows), object)[varies]
        labels = {"dims": {"observations": ["row"]}, "coords": {"row": names}}
    found = arviz.from_dict({name: x for name, x in groups.items() if x}, **labels)
    for name, group in found.children.items():
        tree[name] = compact(group.to_dataset().drop_attrs(), WORKINGS, beside=posterior)


def _named(table: pd.DataFrame, rows: Any) -> list[str]:
    """As in "deaths, Fulton County, 2019". A term that is no one row's is numbered."""
    known = (table["indicator"] + ", " + row_labels(table)).to_dict()
    return [known.get(row, f"term {place + 1}") for place, row in enumerate(rows)]
