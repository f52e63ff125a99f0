"""An SIR epidemic fitted to yearly diagnoses: the example of docs/adding-a-model.md."""

from pathlib import Path

import xarray as xr
from pydantic import Field

from hivcal.models import toolkit as h


def flows(x, r):
    yield h.Flow("infections", "S", "I", r["beta"] * x["S"] * x["I"] / r["population"])
    yield h.Flow("diagnoses", "I", h.OUTSIDE, r["gamma"] * x["I"])


SIR = h.YearlyEpidemic(
    step=h.Nonlinear(["S", "I"], flows).advance,
    start=lambda r: {"S": r["population"] - r["first_infected"], "I": r["first_infected"]},
    counts={"diagnoses": "noise"},
    derived={"r_0": (lambda p: p["beta"] / p["gamma"], "ratio", "R_0")},
)


class Prevention(h.Settings):
    years: int = Field(10, ge=1, le=100)
    cuts: list[float] = Field([0.1, 0.3, 0.5], min_length=1)


def sweep(inputs):
    p, years, cuts = dict(inputs.posterior), inputs.settings.years, inputs.settings.cuts
    rates = (p | {"beta": p["beta"] * (1 - cut)} for cut in [0, *cuts])
    usual, *fewer = (SIR.total("diagnoses", x, years) for x in rates)
    averted = h.quantity(100 * (1 - fewer / usual), ("cut", *h.SAMPLE), "%", "Diagnoses averted")
    return xr.Dataset({"averted": averted}, {"cut": cuts})


def present(results):
    curve = h.Curve("Averted", h.limits_of(results.scenarios["averted"]))
    plot = h.Curves([h.Panel("Share of transmission prevented", "Averted (%)", [curve])], 1)
    return h.Presentation(
        findings=[f"R_0 is {h.interval(results.estimates('r_0').iloc[0], 2)}."],
        methods=["Diagnoses are the removals of an SIR epidemic, with negative binomial errors."],
        figures=[h.Figure("averted", "Diagnoses averted by cutting transmission.", plot)],
    )


MODEL = SIR.model(
    title="SIR",
    citation="Kermack WO, McKendrick AG. Proc R Soc Lond A 1927;115:700.",
    priors_file=Path(__file__).with_name("priors.toml"),
    sweep_settings=Prevention,
    sweep=sweep,
    present=present,
    headlines=["averted"],
    sampler={"adaptation": "low-rank", "target_accept": 0.95},
)
