"""The kit-distribution report's first page."""

import numpy as np
import pandas as pd

from hivcal.models.kit_distribution.dynamics.channels import CHANNELS
from hivcal.models.kit_distribution.observations import likelihood, totals
from hivcal.models.kit_distribution.parameters.rates import SEXES
from hivcal.models.kit_distribution.report.figures import millions, mix, on_its_terms, scaled
from hivcal.models.kit_distribution.scenarios.allocations import BEST_MIX, volume_name
from hivcal.models.shared.results.assumed import assumptions
from hivcal.models.shared.results.plain_words import BAR_KEY, about, balance
from hivcal.models.shared.results.presentation import Figure, FirstPage, Forest, Results, chance
from hivcal.models.shared.results.quantities import LIMITS

_EVIDENCE = {
    "how many are undiagnosed": (likelihood.EVER_TESTED, likelihood.AWARE),
    "deaths from AIDS": (totals.DEATHS,),
    "each route's share of positive results": (likelihood.YIELD,),
    "how many kits go unused": (likelihood.INTERVIEWS,),
    "how often partners both have HIV": (likelihood.COUPLES,),
}


def _plain(text: str) -> str:
    text = text.replace("ART patients", "people on treatment")
    return text.replace("ixed points", "ixed sites in the community")


def first_page(results: Results) -> FirstPage:
    settings, found = results.settings, results.scenarios
    price, kits = settings.willingness_to_pay, settings.kits
    years, cost = (on_its_terms(results, x) for x in ("life_years_saved", "incremental_cost"))
    best = {x: found.sel(scenario=f"{BEST_MIX}_{volume_name(x)}") for x in settings.volumes}

    def split(volume: float, factors: str = "with") -> str:
        chosen = found["best_shares"].sel(volume=volume, willingness_to_pay=price, factors=factors)
        return _plain(mix(chosen.to_numpy()))

    def gains(volume: float) -> str:
        x = best[volume]
        return (
            f"prevent {about(x['infections_averted'])} infections and save {about(x[years])} years "
            f"of life, at {balance(x[cost])}"
        )

    def worth(volume: float) -> str:
        return chance(float((best[volume]["net_benefit"] > 0).mean()))

    present = found["shares"].sel(scenario=settings.comparator).to_numpy()
    host = results.posterior.isel(host_year=-1)
    standing = [
        f"In {int(host['host_year'])}, {about(x['model_prevalence'], '%')} of {sex} aged 15 to 49 "
        f"had HIV. Of all {sex} with HIV, {about(x['model_awareness'], '%')} knew it."
        for sex in SEXES
        for x in [host.sel(sex=sex)]
    ]
    other = (
        ""
        if split(kits, "without") == split(kits)
        else (
            " It trusts the share of positive results that each route had in South Africa's pilot "
            f"programme. Without those, the best split is {split(kits, 'without')}."
        )
    )
    rows = {y: scaled(results, years, f"{x}_{volume_name(kits)}", 1e3) for x, y in CHANNELS.items()}
    routes = (
        pd.DataFrame(rows).T[list(LIMITS)].astype(float).assign(published=np.nan).rename(_plain)
    )
    return FirstPage(
        "How should South Africa share out its HIV self-test kits?",
        f"For {millions(kits)} kits a year in 2020–{settings.last_year}, the best value is in this "
        f"split: {split(kits)}. Against the present split, it would {gains(kits)}.",
        standing,
        [
            f"The present split gives the kits to {_plain(mix(present))}.",
            *(
                f"The chance that {millions(x)} kits a year by {settings.scaled_up_by} are worth "
                f"their cost is {worth(x)}. Split at best ({split(x)}), they would {gains(x)}."
                for x in settings.volumes
                if x != kits
            ),
        ],
        [
            f"Good value here means under US${price:,.0f} for each year of life. The chance that "
            f"the new split of {millions(kits)} is better value than the present one is "
            f"{worth(kits)}, but another may be as good.{other}",
            "The data cannot tell how many positive results are news to the user, on which the "
            "gains depend. Many of the model's inputs are assumptions.",
            *assumptions(results.fitted, _EVIDENCE),
        ],
        [
            "Where routes' ranges overlap below, their order is not settled. A route may cost "
            "more, or reach other people, at a larger scale. These results are South Africa's."
        ],
        Figure(
            "first_page",
            f"Each route, given as many of the {millions(kits)} kits as it can take, against the "
            "present split. Below 0, it saves fewer years than that does.",
            Forest(
                {"Years of life saved (thousands)": routes.sort_values("median", ascending=False)},
                key=BAR_KEY,
            ),
        ),
    )
