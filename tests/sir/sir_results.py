"""What both ways of writing the SIR model in this folder do with their draws."""

from pathlib import Path

import xarray as xr
from pydantic import Field

from hivcal.models import toolkit as h


class Prevention(h.Settings):
    cuts: list[float] = Field([0.1, 0.3, 0.5], min_length=1)
    """Shares of transmission prevented."""


def sweep(inputs):
    cuts = xr.DataArray(inputs.settings.cuts, {"cut": inputs.settings.cuts})
    left = inputs.posterior["r_0"] * (1 - cuts)
    r_left = h.quantity(left.data, left.dims, "ratio", "Reproduction number with prevention")
    return xr.Dataset({"r_left": r_left}, left.coords)


def present(results):
    left = results.scenarios["r_left"].isel(geography=0)
    curve = h.Curve("With prevention", h.limits_of(left))
    plot = h.Curves([h.Panel("Share of transmission prevented", "Reproduction number", [curve])], 1)
    return h.Presentation(
        findings=[f"R_0 is {h.interval(results.estimates('r_0').iloc[0], 2)} in the first area."],
        methods=["Diagnoses are the removals of an SIR epidemic, with negative binomial errors."],
        figures=[h.Figure("r_left", "The first area's reproduction number.", plot)],
    )


def model_of(prepare):
    return h.Model(
        title="SIR",
        citation="Kermack WO, McKendrick AG. Proc R Soc Lond A 1927;115:700.",
        priors_file=Path(__file__).with_name("priors.toml"),
        prepare=prepare,
        sweep_settings=Prevention,
        sweep=sweep,
        present=present,
        simulate_settings=Prevention,
        simulate=lambda settings: {f"share left at {x:g}": 1 - x for x in settings.cuts},
        headlines=["r_left"],
        sampler={"adaptation": "low-rank", "target_accept": 0.97, "least_depth": 3},
    )
