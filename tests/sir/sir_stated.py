"""SIR epidemics in several areas, stated as the bundled models are. See docs/adding-a-model.md."""

import numpy as np
from sir_results import model_of

from hivcal.models import toolkit as h


def flows(x, r):
    transmission = r["area_beta"] * r["wave"]
    yield h.Flow("infections", "S", "I", transmission * x["S"] * x["I"] / r["population"])
    yield h.Flow("diagnoses", "I", h.OUTSIDE, r["gamma"] * x["I"])


def first_cases(r):
    return {"S": r["population"] - r["first_infected"], "I": r["first_infected"]}


SIR = h.Nonlinear(["S", "I"], flows)


class Epidemics(h.YearlyCounts):
    counts = {"diagnoses": "noise"}  # noqa: RUF012

    def state(self, m):
        p = m.priors(self.shared)
        beta = np.exp(m.pooled("areas", len(self.areas), np.log(p["beta"]), p["beta_spread"]))
        basis = h.matern_basis(self.years, scale=8, spacing=4)
        wave = np.exp(m.smooth_curve("curve", basis, p["beta_swing"]))
        by_area = h.NamedArray.of({"area_beta": beta}, ["area"])
        by_year = h.NamedArray.of({"wave": wave}, ["time"])
        course = h.Course(SIR.advance, first_cases, [p, by_area, by_year])
        m.output("r_0", beta / p["gamma"], ["geography"], "ratio", "R_0")
        self.observe(m, course.run(["time", "area"], ["diagnoses"]), p)


MODEL = model_of(Epidemics)
