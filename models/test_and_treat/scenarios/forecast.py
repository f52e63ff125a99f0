"""Later years' figures: the walks go on, and each indicator's last error fades."""

import numpy as np

from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.models.shared.protocol import Forecast, ForecastInputs
from hivcal.models.shared.results.quantities import flat_draws, rows_along, scalar_draws
from hivcal.models.test_and_treat import parameters
from hivcal.models.test_and_treat.dynamics import is_staged, start
from hivcal.models.test_and_treat.observations import likelihood
from hivcal.models.test_and_treat.problem import fitted_year


def forecast(inputs: ForecastInputs) -> Forecast:
    posterior, rng = inputs.fit["posterior"].to_dataset(), inputs.rng
    p, last = scalar_draws(posterior), rows_along(posterior["final_rates"], "rate")
    fitted = posterior["year"].to_numpy()
    years = np.arange(fitted[-1], inputs.rows["year"].max() + 1)[:, None]
    calendar = parameters.calendar_of(years, fitted[0], 0, likelihood.has_younger(inputs.fitted))
    walks = {}
    for name, value in parameters.walks_at(p, last, years[0]).items():
        steps = p[f"{name}_step"] * rng.standard_normal((len(years), len(value)))
        walks[name] = value + steps.cumsum(axis=0) - steps[0]
    trend = parameters.transmission_trend(p, years)
    walks["transmission"] = walks["transmission"] + trend - trend[0]
    rates = NamedArray.of(parameters.yearly_rates(p, walks, calendar), ["time"]).part(
        "time", slice(1, None)
    )
    state = NamedArray.of(rows_along(posterior["final_state"], "compartment"))
    outputs = Course(fitted_year, start, [state, rates]).run(["time"], likelihood.OUTPUTS)

    places, draws = [], []
    for indicator, rows in inputs.rows.groupby("indicator"):
        name, past = str(indicator), inputs.fitted.query("indicator == @indicator")
        if past.empty:
            continue
        past = past.sort_values("year")
        # A later figure's limits would give its value away, so it has the last one's precision.
        spread = likelihood.last_error_spread(p, past, is_staged(last))
        year, value = past[["year", "value"]].iloc[-1]
        error = np.log(value / flat_draws(posterior[f"model_{name}"].sel(year=int(year)))) / spread
        course = likelihood.READINGS[name].of(outputs)
        for place, later in rows["year"].sort_values().items():
            carried = p["error_correlation"] ** (later - year)
            error = carried * error + np.sqrt(1 - carried**2) * rng.standard_normal(len(error))
            figure, year = course[later - fitted[-1] - 1] * np.exp(spread * error), later
            draws.append(figure.clip(max=100) if name.endswith("_pct") else figure)
            places.append(place)
    return Forecast(places, np.array(draws))  # type: ignore[arg-type]
