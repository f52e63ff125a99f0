"""What surveillance should see in the years after a fit, if the baseline comes about."""

import numpy as np
import xarray as xr

from hivcal.data.indicators import CD4_COUNTS
from hivcal.models.self_testing.observations.areas import Area, late_reports, reported_by_area
from hivcal.models.self_testing.observations.likelihood import Evidence
from hivcal.models.self_testing.observations.records import RECORDS, records
from hivcal.models.self_testing.observations.rows import LATE
from hivcal.models.self_testing.parameters.future import baseline_of, known_of, passing_shocks
from hivcal.models.self_testing.scenarios.projection import baseline_course
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.observations import Observations
from hivcal.models.shared.fitting.readout import Layout
from hivcal.models.shared.kernels.named_arrays import stacked
from hivcal.models.shared.protocol import Forecast, ForecastInputs
from hivcal.models.shared.results.quantities import SAMPLE, flat_draws, rows_along, sample_shape

_OF_THE_DIAGNOSED = ("deaths", "diagnosed_prevalence", "prevalence", "knowledge_of_status_pct")
_FORECAST = (
    *("diagnoses", "stage3_at_diagnosis", "aids_at_diagnosis", LATE, "recent_at_diagnosis"),
    *("incidence", "in_care", "virally_suppressed", *_OF_THE_DIAGNOSED),
)


def forecast(inputs: ForecastInputs) -> Forecast:
    posterior, rng = inputs.fit["posterior"].to_dataset(), inputs.rng
    rows = inputs.rows[inputs.rows["indicator"].isin(_FORECAST)]
    # Beside CD4 bands, stage 3 is out of those with a count, which nothing foretells.
    banded = inputs.rows.loc[inputs.rows["indicator"].isin(CD4_COUNTS), "geography"]
    rows = rows[~(rows["geography"].isin(banded) & (rows["indicator"] == "stage3_at_diagnosis"))]
    if "knowledge_of_status" not in posterior:
        rows = rows[~rows["indicator"].isin(_OF_THE_DIAGNOSED)]
    if rows.empty:
        return Forecast([], np.empty((0, np.prod(sample_shape(posterior)))))
    posterior = posterior.assign(
        {
            name: (SAMPLE, x.distribution.draw(rng, sample_shape(posterior)))
            for name, x in inputs.priors.items()
            if x.used_in == "sweep"
        }
    )
    years = range(int(posterior["year"][0]), int(rows["year"].max()) + 1)
    later, p = years[posterior.sizes["year"] :], known_of(posterior, inputs.fit_settings)
    shocks = {x: passing_shocks(p, x, len(later), rng) for x in ("testing", "mortality")}
    fitted, reported = (
        dict(list(inputs.fitted.groupby("geography"))),
        reported_by_area(inputs.reported),
    )

    places, draws = [], []
    for name, own in rows.groupby("geography"):
        area = posterior.sel(geography=name)
        evidence = Evidence(Area(fitted[name], years, None, {}), 0, Layout(RECORDS, later))
        seen = Observations([evidence.observation(x) for x in own.itertuples()], list(p))
        incomplete = {x: y[:, None] for x, y in late_reports(reported[str(name)], later).items()}
        expected = seen.expected(_records(area, inputs, shocks, incomplete))
        lasting = flat_draws(area["lasting_error"])
        draws.append(seen.replicate(expected, stacked(list(p.values())), rng, lasting))
        places += seen.rows
    return Forecast(places, np.concatenate(draws))


def _records(area: xr.Dataset, inputs: ForecastInputs, shocks: Named, counts: Named) -> Array:
    """By (record, later year, draw)."""
    fit, years = inputs.fit_settings, len(shocks["testing"])
    baseline = baseline_of(area, fit, inputs.sweep_settings.baseline_years, years)
    x = dict(baseline_course(baseline))
    x |= {
        "diagnoses": x["diagnoses"] * shocks["testing"],
        "imported_diagnoses": 0.0,
        "aids_cases": 0.0,
    }
    people = x["diagnosed"]
    diagnosed = {"diagnosed": people, "rolled": people, "deaths": x["deaths"] * shocks["mortality"]}
    effects = rows_along(area["area_effects"], "effect")
    errors = rows_along(area["stage_errors"], "recorded_stage")
    given = (known_of(area, fit), baseline.lasting, effects, errors, counts, baseline.yearly)
    return np.asarray(stacked(list(records(*given, x, diagnosed).values())))
