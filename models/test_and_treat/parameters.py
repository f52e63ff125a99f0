"""From the priors to the starting state and each year's rates.

The log of transmission, and the log odds of diagnosis, each take a random walk. It runs back from
the last year, where their priors apply.
"""

import numpy as np

from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.densities import normal
from hivcal.models.shared.kernels.compiled import Values

WALKS = ("transmission", "diagnosis")
MOST_DIAGNOSIS = 5.0
"""A year. Fitted rates lie below this, where the solver's fixed step is stable."""


def starting_state(p: Named, treating: Values) -> Named:
    """AIDS is as common as it would be if nothing were changing."""
    treated = p["starting_people"] * p["starting_coverage"] * treating
    untreated = p["starting_people"] - treated
    odds = p["progression_rate"] / (p["mortality_rate"] + p["aids_mortality_rate"])
    treated_odds = odds * p["treated_progression_ratio"]
    return {
        "untreated": untreated / (1 + odds),
        "untreated_aids": untreated * odds / (1 + odds),
        "treated": treated / (1 + treated_odds),
        "treated_aids": treated * treated_odds / (1 + treated_odds),
    }


def yearly_rates(p: Named, walks: Named, calendar: Named) -> Named:
    population = p["starting_people"] / p["starting_prevalence"]
    return {
        "transmission": np.exp(walks["transmission"]),
        "diagnosis": calendar["treating"] * MOST_DIAGNOSIS / (1 + np.exp(-walks["diagnosis"])),
        "treated_infectiousness": p["treated_infectiousness"],
        "progression": p["progression_rate"],
        "treated_progression": p["treated_progression_ratio"],
        "mortality": p["mortality_rate"],
        "aids_mortality": p["aids_mortality_rate"],
        "population": population * np.exp(p["population_growth"] * calendar["time"]),
    }


def last_walks(p: Named) -> Named:
    share = p["diagnosis_rate_share"]
    return {
        "transmission": np.log(p["transmission_rate"]),
        "diagnosis": np.log(share / (1 - share)),
    }


def step_density(p: Named, walks: Named, later: Named) -> Values:
    return sum(normal((later[x] - walks[x]) / p[f"{x}_step"], p[f"{x}_step"]) for x in WALKS)


def from_symbols(given: Named) -> Named:
    """The state and the rates, from values under the paper's symbols."""
    return {
        "untreated": given["hu0"],
        "untreated_aids": given["au0"],
        "treated": given["hd0"],
        "treated_aids": given["ad0"],
        "transmission": given["beta"],
        "diagnosis": given["alpha"],
        "treated_infectiousness": given["epsilon"],
        "progression": given["rho"],
        "treated_progression": given["gamma"],
        "mortality": given["mu"],
        "aids_mortality": given["delta"],
        "population": 1.0,
    }
