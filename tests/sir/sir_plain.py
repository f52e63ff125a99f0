"""SIR epidemics in several areas, as a plain PyMC model. See docs/adding-a-model.md."""

import numpy as np
import pandas as pd
import pymc as pm
from sir_results import model_of

from hivcal.models import toolkit as h


def removed_by(years, r_0, gamma, first):
    """The share removed, by (year, area): Kermack and McKendrick's closed form, for R_0 near 1."""
    excess = r_0 * (1 - first) - 1
    alpha = pm.math.sqrt(excess**2 + 2 * r_0**2 * first * (1 - first))
    phase = alpha * gamma * np.arange(years + 1)[:, None] / 2 - pm.math.arctanh(excess / alpha)
    return (excess + alpha * pm.math.tanh(phase)) / (r_0**2 * (1 - first))


def prepare(table, priors):
    table = h.whole_counts(table, ["diagnoses"])
    rows = h.fitted_rows(table)
    area, areas = pd.factorize(rows["geography"], sort=True)
    year = (rows["year"] - rows["year"].min()).to_numpy()
    with pm.Model(coords={"geography": areas}) as model:
        p = h.pymc_priors(priors)
        beta = pm.LogNormal("area_beta", pm.math.log(p["beta"]), p["beta_spread"], dims="geography")
        r_0 = pm.Deterministic("r_0", beta / p["gamma"], dims="geography")
        removed = removed_by(year.max() + 1, r_0, p["gamma"], p["first_infected"] / p["population"])
        expected = p["population"] * (removed[year + 1, area] - removed[year, area])
        pm.NegativeBinomial("diagnoses", expected, p["noise"] ** -2, observed=rows["value"])
    return h.PyMCProblem(table, priors, model, {"diagnoses": rows.index})


MODEL = model_of(prepare)
