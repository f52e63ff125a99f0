"""What surveillance should see in the years after a fit, from its saved draws."""

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.models.self_testing.observations.likelihood import AreaEvidence
from hivcal.models.self_testing.observations.outputs import surveyed
from hivcal.models.self_testing.observations.rows import COHORT
from hivcal.models.self_testing.parameters.rates import YEARLY
from hivcal.models.self_testing.parameters.saved import saved_rates
from hivcal.models.self_testing.sampling.coordinates import year_basis
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.fitting.observations import Observations
from hivcal.models.shared.fitting.shared_effects import continued
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.models.shared.protocol import Forecast, ForecastInputs
from hivcal.models.shared.results.quantities import flat_draws, scalar_draws

_DAMPED = ("diagnoses", "deaths")


def forecast(inputs: ForecastInputs) -> Forecast:
    posterior = inputs.fit["posterior"].to_dataset()
    rows = inputs.rows[~inputs.rows["indicator"].str.endswith(("_3yr", COHORT))]
    if rows.empty:
        return Forecast([], np.empty((0, posterior.sizes["chain"] * posterior.sizes["draw"])))
    years = range(int(posterior["year"][0]), int(rows["year"].max()) + 1)
    p = scalar_draws(posterior)
    shared, time = _shared_effects(inputs, p, years), _time(posterior, years)
    fitted = dict(list(inputs.fitted.groupby("geography")))

    places, draws = [], []
    for name, later in rows.groupby("geography"):
        area = posterior.sel(geography=name)
        evidence = AreaEvidence(fitted[name], 0, 1, years)
        observations = Observations([evidence.observation(x) for x in later.itertuples()], list(p))
        expected = observations.expected(_outputs(area, p, shared, time))
        lasting = flat_draws(area["lasting_error"])
        parameters = np.array(list(p.values()))
        draws.append(observations.replicate(expected, parameters, inputs.rng, lasting))
        places += observations.rows
    return Forecast(places, _damped(np.concatenate(draws), rows.loc[places], inputs))


def _damped(draws: Array, rows: pd.DataFrame, inputs: ForecastInputs) -> Array:
    """Each draw keeps only a share of the change that the model expects since the last count."""
    last = inputs.fitted[inputs.fitted["year"] == inputs.fitted["year"].max()]
    last = last[last["indicator"].isin(_DAMPED) & (last["status"] == "observed")]
    cells = ["geography", "indicator"]
    counts = rows[cells].merge(last, "left", cells)["value"].to_numpy(float)
    chosen, size = ~np.isnan(counts), draws.shape[1]
    kept = inputs.priors["forecast_change_kept"].distribution.draw(inputs.rng, (size,))
    # That count had its own chance in it.
    levels = inputs.rng.gamma(counts[chosen, None] + 0.5, size=(chosen.sum(), size))
    expected = np.median(draws[chosen], axis=1, keepdims=True) + 0.5
    draws[chosen] = np.round(draws[chosen] * (levels / expected) ** (1 - kept))
    return draws


def _time(posterior: xr.Dataset, years: range) -> Array:
    return np.asarray(np.array(years) - float(posterior["year"].mean()))


def _shared_effects(inputs: ForecastInputs, p: dict[str, Array], years: range) -> Array:
    """By (rate, year, draw): as fitted, and then carried on."""
    waves = flat_draws(inputs.fit["unconstrained_posterior"].to_dataset()["year_waves"])
    scores = year_basis(waves.shape[1]).T @ waves
    spreads = np.array([p[f"{rate}_year_spread"] for rate in YEARLY])
    fitted = spreads[:, None] * (scores - scores.mean(axis=1, keepdims=True))
    # An excluded year's effect is only its prior, so it says nothing of the next.
    seen = np.union1d(inputs.fitted["year"] - years.start, [fitted.shape[1] - 1])
    ahead = len(years) - fitted.shape[1]
    later = [continued(x[seen], seen, ahead, inputs.priors, inputs.rng) for x in fitted]
    return np.concatenate([fitted, later], axis=1)


def _outputs(area: xr.Dataset, p: dict[str, Array], shared: Array, time: Array) -> Array:
    """One area's observables by (output, year, draw), over the fitted years and the later ones."""
    known = area.sizes["year"]
    last = np.array([flat_draws(area[f"{rate}_factor"])[-1] for rate in YEARLY])
    # One fitted year shows no trend.
    trends = (np.log(last) - shared[:, known - 1]) / (time[known - 1] or np.inf)
    factors = np.exp(shared[:, known:] + trends[:, None] * time[known:, None])
    by_year = NamedArray(factors, ["row", "time"], tuple(f"{rate}_factor" for rate in YEARLY))
    later = surveyed(NamedArray.of(p), NamedArray.of(saved_rates(area)), by_year).array
    # A change in prevalence needs flows in fitted years too, if its last count is old. Those were
    # not saved, and the first later year's stand in for them.
    return np.concatenate([np.repeat(later[:, :1], known, axis=1), later], axis=1)
