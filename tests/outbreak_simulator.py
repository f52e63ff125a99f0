"""Outbreaks simulated person by person. It shares no code with hivcal.

`python -m tests.outbreak_simulator FOLDER` writes the simulated example that hivcal bundles.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

START = pd.Timestamp("2020-01-01")
# The response begins once this many are infected, and the data end a year later.
ALARM, AFTER = 80, 364


def spread(rng, world):
    """Each infected person's day of infection and of diagnosis, and the response's first day."""
    infected, diagnosed, removed = [world["introduction"]], [np.inf], [np.inf]
    response, day = None, world["introduction"] + 1
    while response is None or day < response + AFTER:
        if response is None and len(infected) >= ALARM:
            response = day
        since = -1 if response is None else day - response
        rate = 0 if since < 0 else world["peak"] * min(0.1 + since / 120, 1)
        found = np.array(diagnosed)
        for person in np.flatnonzero(np.isinf(found) & (rng.random(len(found)) < rate)):
            diagnosed[person], removed[person] = day, day + rng.geometric(world["rho"])
        infectious = np.sum(np.array(removed) >= day)
        new = rng.binomial(world["population"] - len(infected), world["beta"] * infectious)
        infected, diagnosed, removed = (
            infected + [day] * new,
            diagnosed + [np.inf] * new,
            removed + [np.inf] * new,
        )
        day += 1
    return np.array(infected), np.array(diagnosed), response


def dated(days):
    return (START + pd.to_timedelta(np.asarray(days), "D")).strftime("%Y-%m-%d")


def simulate(seed, **changes):
    """Diagnoses, recency curves, a line list, the workflow's settings, and the truth."""
    rng = np.random.default_rng(seed)
    population = int(800 * rng.lognormal(0, 0.4))
    world = {
        "population": population,
        "beta": rng.uniform(0.005, 0.012) / population,
        "rho": np.exp(rng.normal(np.log(0.0125), 0.6)),
        "peak": rng.uniform(0.01, 0.04),
        "introduction": int(rng.uniform(30, 500)),
        "days_between_tests": 200,
    } | changes
    infected, diagnosed, response = spread(rng, world)
    end = response + AFTER

    # What is known of an infection's date is which of the person's tests it fell between.
    before, after = rng.geometric(1 / world["days_between_tests"], (2, len(infected))) - 1
    earliest = np.maximum(infected - before, 0)
    latest = np.minimum(infected + after, np.minimum(diagnosed, end) - 1).astype(int)
    weeks, months, seen = (
        np.arange(response, end, 7),
        np.arange(end, -1, -14)[::-1],
        diagnosed < end,
    )
    counts = np.histogram(diagnosed[seen], np.append(weeks, end))[0]
    lower, upper = ((x < months[:, None]).sum(axis=1) for x in (latest, earliest))
    windows = {
        "diagnosis_date": diagnosed,
        "earliest_infection": earliest,
        "latest_infection": latest,
    }
    tables = {
        "diagnoses": {"date": dated(weeks), "cases": counts},
        "recency": {"date": dated(months), "lower": lower, "upper": upper},
        "line_list": {name: dated(days[seen]) for name, days in windows.items()},
    }
    days = np.arange(end + 1)[:, None]
    truth = {
        "beta": world["beta"],
        "rho": world["rho"],
        "population_at_risk": world["population"],
        "introduction_date": 2020 + world["introduction"] / 365.25,
        "cumulative_infections": len(infected),
        "peak_undiagnosed": ((infected < days) & (diagnosed >= days)).sum(axis=1).max(),
    }
    settings = {"fit.start_date": "2020-01-01", "fit.response_date": dated([response])[0]}
    return (
        {x: pd.DataFrame(y).assign(source="simulated") for x, y in tables.items()},
        settings,
        truth,
    )


if __name__ == "__main__":
    example, _, known = simulate(
        0, population=800, beta=1e-5, rho=0.02, peak=0.025, days_between_tests=90
    )
    for name in ("diagnoses", "recency"):
        example[name].to_csv(Path(sys.argv[1], f"simulated_outbreak_{name}.csv"), index=False)
    print(known)
