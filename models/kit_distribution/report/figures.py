"""The kit-distribution report's figures and tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.data.values.subgroups import strata_in
from hivcal.models.kit_distribution.dynamics.channels import CHANNELS
from hivcal.models.kit_distribution.observations.likelihood import COUPLES, YIELD
from hivcal.models.kit_distribution.observations.totals import DEATHS, INFECTIONS
from hivcal.models.kit_distribution.parameters.rates import SEXES
from hivcal.models.kit_distribution.problem import COURSE, YEARLY
from hivcal.models.kit_distribution.scenarios.allocations import BEST_MIX, COST_YEAR, NO_KITS
from hivcal.models.kit_distribution.scenarios.headlines import label_of
from hivcal.models.kit_distribution.scenarios.projection import OUTCOMES
from hivcal.models.kit_distribution.scenarios.sweep import FACTORS, WITHOUT
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.results.plain_words import mid_sentence
from hivcal.models.shared.results.presentation import (
    Curve,
    Curves,
    Figure,
    Forest,
    Panel,
    Results,
    Table,
    chance,
    estimate,
    hidden_in,
    interval,
    limits_of,
    number,
    significant,
)
from hivcal.models.shared.results.quantities import LIMITS, flat_draws, statistics
from hivcal.priors.distributions import Z_95

ENDINGS = dict(zip(FACTORS, ("", WITHOUT), strict=True))
_COLUMNS = {
    "infections_averted": ("Infections averted (thousands)", 1e3),
    "life_years_saved": ("Life-years saved (thousands)", 1e3),
    "incremental_cost": ("Added cost (US$ million)", 1e6),
    "net_benefit": ("Net benefit (US$ million)", 1e6),
}
_PRICE = "Willingness to pay (US$ a life-year)"
_CLOUD = 150


def on_its_terms(results: Results, name: str) -> str:
    """The outcome that net benefit is made of."""
    plain = f"undiscounted_{name}"
    return plain if plain in OUTCOMES and not results.settings.willingness_discounted else name


def terms(results: Results) -> str:
    settings = results.settings
    basis = "not discounted"
    if settings.willingness_discounted:
        basis = f"discounted at {100 * settings.discount_rate:g}%"
    value = f"${settings.willingness_to_pay:,.0f}"
    if settings.inflation != 1:
        later = settings.willingness_to_pay * settings.inflation
        value += f" of {settings.willingness_year}, which is ${later:,.0f} of {COST_YEAR}"
    return f"Life-years and costs are {basis}, and a life-year is valued at {value}."


def millions(kits: float) -> str:
    return f"{kits / 1e6:g} million"


def scaled(results: Results, name: str, scenario: str, by: float) -> "pd.Series[float]":
    row = results.estimates(name, scenario).iloc[0].copy()
    row[[*LIMITS, "published"]] = row[[*LIMITS, "published"]] / by
    return row


def mix(shares: Array) -> str:
    parts = sorted(zip(shares, CHANNELS.values(), strict=True), reverse=True)
    return ", ".join(f"{mid_sentence(y)} {x:.0%}" for x, y in parts if x >= 0.005) or "none"


def _titled(results: Results) -> dict[str, str]:
    """Every scenario but the comparator."""
    kits = results.scenarios["kits"].to_series().drop(results.settings.comparator)
    return {str(x): label_of(str(x)) + f", {millions(y)}" * (y > 0) for x, y in kits.items()}


def _cases(results: Results) -> Iterator[tuple[str, float, str]]:
    for kits in results.settings.volumes:
        for factors in FACTORS:
            yield factors, kits, f"{millions(kits)} kits, {factors} channel factors"


def _options(results: Results, kits: float) -> list[str]:
    """Those of `p_best`, with the channels first so that each keeps its colour in every figure."""
    chances = results.scenarios["p_best"].sel(volume=kits)[0, 0].to_series().dropna()
    return sorted(map(str, chances.index), key=lambda x: label_of(x) not in CHANNELS.values())


def figures(results: Results) -> Iterator[Figure]:
    found, settings = results.scenarios.isel(geography=0), results.settings
    against = f"against the status quo of {millions(settings.kits)} kits a year"
    titled = _titled(results)
    panels = {
        label: pd.DataFrame(
            {y: scaled(results, on_its_terms(results, name), x, by) for x, y in titled.items()}
        )
        .T[list(LIMITS)]
        .assign(published=np.nan)
        .astype(float)
        for name, (label, by) in list(_COLUMNS.items())[1:]
    }
    caption = f"Each allocation {against}, with the channel factors, in 2020-{settings.last_year}."
    caption += f" {terms(results)}"
    yield Figure("allocations", caption, Forest(panels))

    planes, curves, best = [], [], []
    for factors, kits, title in _cases(results):
        options, case = _options(results, kits), found.sel(factors=factors, volume=kits)
        clouds = [_cloud(results, found.sel(scenario=x), ENDINGS[factors]) for x in options]
        labels = (_COLUMNS[x][0] for x in ("life_years_saved", "incremental_cost"))
        planes.append(Panel(next(labels), next(labels), clouds, title, level=0))
        lines = [_line(label_of(x), case["p_best"].sel(scenario=x)) for x in options]
        curves.append(Panel(_PRICE, "Probability of being best", lines, title))
        lines = [_line(y, 100 * case["best_shares"].sel(channel=x)) for x, y in CHANNELS.items()]
        best.append(Panel(_PRICE, "Share of kits (%)", lines, title))
    caption = f"The cost-effectiveness plane, {against}. Each point is one draw. {terms(results)}"
    yield Figure("cost_effectiveness_plane", caption, Curves(planes, 2))
    caption = "Acceptability curves: the probability that each option has the greatest net benefit."
    yield Figure("acceptability", caption, Curves(curves, 2))
    caption = (
        "The allocation with the greatest expected net benefit, if that many kits are given out. "
        "Channels that are nearly tied can swap places."
    )
    yield Figure("best_allocation", caption, Curves(best, 2))

    posterior = results.posterior.isel(geography=0)
    course = [
        Panel(
            "Year", label, [Curve(x.title(), limits_of(posterior[name].sel(sex=x))) for x in SEXES]
        )
        for name, (label, *_) in COURSE.items()
    ]
    for name, indicator in zip(YEARLY, (DEATHS, INFECTIONS), strict=True):
        if len(seen := results.fitted[results.fitted["indicator"] == indicator]):
            limits = seen.set_index("year").rename(columns={"value": "median"})[list(LIMITS)]
            both = [
                Curve("Both sexes", limits_of(posterior[name]) / 1e3),
                Curve("Estimates, with their limits", limits / 1e3, "data"),
            ]
            course.append(Panel("Year", f"{YEARLY[name][1]} (thousands)", both))
    caption = "The fitted host, with no survey error added. Incidence is that of the year before."
    yield Figure("host", caption, Curves(course, 2))
    yield _concordance(results)


def _line(label: str, values: xr.DataArray) -> Curve:
    return Curve(label, values.to_series().to_frame("median"))


def _cloud(results: Results, found: xr.Dataset, ending: str) -> Curve:
    names = (on_its_terms(results, x) for x in ("life_years_saved", "incremental_cost"))
    years, cost = (flat_draws(found[x + ending]) for x in names)
    some = slice(None, None, max(len(years) // _CLOUD, 1))
    rows = pd.DataFrame({"median": cost[some] / 1e6}, years[some] / 1e3)
    return Curve(label_of(str(found["scenario"].item())), rows, "cloud")


def _concordance(results: Results) -> Figure:
    level, slope = (
        flat_draws(results.posterior[f"concordance_{x}"]) for x in ("intercept", "slope")
    )
    prevalence = np.linspace(5, 60, 56)
    ratios = np.exp(level + slope * np.log(prevalence / 100)[:, None])
    curves = [Curve("Meta-regression", pd.DataFrame(statistics(ratios)[1:].T, prevalence, LIMITS))]
    rows, studies = results.fitted[results.fitted["indicator"] == COUPLES], []
    for _, pair in rows.groupby([[strata_in(x).get("study", "") for x in rows["stratum"]], "year"]):
        if hidden_in(pair).any():
            continue
        negative_first = pair.sort_values("stratum", key=lambda x: x.str.lower())
        men, couples = negative_first[["value", "denominator"]].to_numpy().T
        # The half keeps an empty cell finite.
        cells = np.array([men, couples - men]) + 0.5
        limits = np.array([0, -Z_95, Z_95]) * np.sqrt((1 / cells).sum())
        ratio = np.exp(np.diff(np.log(cells[0] / cells[1])) + limits)
        studies.append([100 * couples[1] / couples.sum(), *ratio])
    if studies:
        seen = pd.DataFrame(studies, columns=["x", *LIMITS]).set_index("x")
        curves.append(Curve("Studies, with their limits", seen, "data"))
    panel = Panel("HIV prevalence in women (%)", "Odds ratio between partners", curves, log_y=True)
    caption = "How closely partners' HIV status goes together. The band is for the mean of studies."
    return Figure("concordance", caption, Curves([panel], 1))


def tables(results: Results) -> Iterator[Table]:
    found, settings, titled = results.scenarios, results.settings, _titled(results)
    for factors, ending in ENDINGS.items():
        rows = [
            {
                "Allocation": title,
                **{
                    y: interval(scaled(results, on_its_terms(results, x) + ending, name, by), 0)
                    for x, (y, by) in _COLUMNS.items()
                },
                "Probability of a net benefit": chance(
                    float((found[f"net_benefit{ending}"].sel(scenario=name) > 0).mean())
                ),
            }
            for name, title in titled.items()
        ]
        caption = f"Against the status quo, {factors} the channel factors. {terms(results)}"
        yield Table(f"allocations_{factors}_factors", caption, pd.DataFrame(rows))
    shares = pd.DataFrame(100 * found["shares"].to_pandas()).drop(NO_KITS).rename(columns=CHANNELS)
    titles = titled | {settings.comparator: f"Status quo, {millions(settings.kits)}"}
    shown = shares.map(lambda x: number(x, 0)).rename(titles).reset_index(names="Allocation")
    yield Table("shares", "Each allocation's shares of kits (%).", shown.rename_axis(columns=None))
    yield Table(
        "channels",
        "The channels in 2017-20. Yields and wastage are in percent.",
        _channels(results),
    )
    if len(compared := _beside_the_paper(results)):
        caption = "Undiscounted life-years saved (thousands), beside the paper's for its own host."
        yield Table("published", caption, compared)


def _channels(results: Results) -> pd.DataFrame:
    seen = results.fitted[results.fitted["indicator"] == YIELD]
    names = [strata_in(x)["channel"].lower().replace(" ", "_") for x in seen["stratum"]]

    def star(name: str) -> str:
        rows = seen[[x == name for x in names]].to_dict("records") if names else []
        return "; ".join(
            f"{x['value']:g}" if x["value"] > 0 else f"{x['lower']:g} to {x['upper']:g}"
            for x in rows
        )

    def row(name: str) -> dict[str, str]:
        own, uptake = results.estimates("yield", name).iloc[0], results.estimates("uptake", name)
        return {
            "Channel": CHANNELS[name],
            "Host's yield": interval(own),
            "Paper's yield": f"{own['published']:g}" if own["published"] > 0 else "",
            "STAR yield": star(name),
            "Fitted yield": interval(results.estimates("fitted_yield", name).iloc[0]),
            "Factor": interval(results.estimates("channel_factor", name).iloc[0], 2),
            "Wastage": interval(results.estimates("wastage", name).iloc[0], 0),
            "Mean uptake": estimate(uptake.iloc[0]) if len(uptake) else "",
        }

    return pd.DataFrame(map(row, CHANNELS))


def _beside_the_paper(results: Results) -> pd.DataFrame:
    name = "undiscounted_life_years_saved"
    return pd.DataFrame(
        {
            "Allocation": title,
            "With factors": interval(row, 0),
            "Without factors": interval(scaled(results, name + WITHOUT, scenario, 1e3), 0),
            "Paper": significant(row["published"]),
        }
        for scenario, title in _titled(results).items()
        for row in [scaled(results, name, scenario, 1e3)]
        if pd.notna(row["published"]) and not scenario.startswith(BEST_MIX)
    )
