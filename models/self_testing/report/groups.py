"""An area's groups: how they differ, what the data can say of that, and their shares of a gain."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hivcal.data.errors import first_few
from hivcal.data.groups import group_of
from hivcal.data.populations import Population, is_total, populations_in
from hivcal.data.small_counts import HIDDEN
from hivcal.models.self_testing.disparities import CLEAR, RATIOS, chance_worse, mostly_prior
from hivcal.models.self_testing.parameters.mixing import MEN_WITH_MEN, WOMEN, joined_in
from hivcal.models.self_testing.report.places import by_year, together
from hivcal.models.shared.results.plain_words import about, listed
from hivcal.models.shared.results.precision import UNMEASURED
from hivcal.models.shared.results.presentation import (
    ASSUMED,
    Equations,
    Figure,
    Forest,
    Results,
    Section,
    Table,
    chance,
    hidden_in,
    interval,
)

_TREND = "infections_trend_ratio"
_MOST_SAID = 3
AGES = (
    "Infections are by age at infection. The undiagnosed, knowledge of status and diagnoses are by "
    "age at the time, and the time to diagnosis is at the band's own rates."
)
_AGEING = Equations(
    "In age band g, each compartment X also gains from the band below and loses to the one above, "
    "at a rate α for the undiagnosed and another for the diagnosed.",
    ["dX_{g}/dt = … + α_{g−1} X_{g−1} − α_{g} X_{g}"],
)
_MIXING = Equations(
    "Among groups, e_{g} is group g's infectious people over the baseline's, and L_{g} is its "
    "local infections in the baseline. A share ε_{g} of them come from its own members. The sums "
    "are over all groups or, for women, over all but women.",
    ["I_{g} = O_{g} + L_{g} [ε_{g} e_{g} + (1 − ε_{g}) Σ_{h} L_{h} e_{h} / Σ_{h} L_{h}]"],
)


def without_wholes(results: Results) -> Results:
    """The scenarios of a whole that its groups make up are not those of one more area."""
    is_whole = results.summary["geography"].isin(list(joined_in(results.posterior)))
    return replace(results, summary=results.summary[~is_whole])


def _populations(results: Results) -> list[Population]:
    is_compared = any(name in results.posterior for name in RATIOS)
    return populations_in(results.fitted) if is_compared else []


def _names(results: Results) -> dict[str, str]:
    """Each group's, in order, and without its area's where there is only one."""
    every = _populations(results)
    if len(every) > 1:
        return {x: x for whole in every for x in whole.groups}
    return {
        x: "Ages " * bool(band) + x.removeprefix(f"{whole.name}: ")
        for whole in every
        for x, band in zip(whole.groups, whole.bands, strict=True)
    }


def _in_a_sentence(name: object) -> str:
    return re.sub("^(Ages |All others$)", lambda x: x[0].lower(), str(name))


def _differs(ratio: str, name: object, is_worse: bool, size: str) -> str:
    how = (("lower", "higher"), ("better", "worse"))[ratio == _TREND][int(is_worse)]
    measure = RATIOS[ratio].lower()
    return f"For {_in_a_sentence(name)}, the {measure} is {how}: {size} times that of the others"


def _without_a_series(results: Results) -> list[str]:
    rows = results.fitted[results.fitted["indicator"].isin(["diagnoses", "incidence"])]
    years = rows.groupby("geography")["year"].nunique()
    return [x for x in _names(results) if years.get(x, 0) < 2]


def _compared(results: Results) -> dict[str, pd.DataFrame]:
    """Each ratio's rows by group, with the chance that it is worse, and whether that is assumed."""
    names, found = _names(results), {}
    for ratio in (x for x in RATIOS if names and x in results.posterior):
        draws, rows = results.posterior[ratio], results.estimates(ratio).loc[list(names)]
        assumed = pd.Series(mostly_prior(draws))[rows.index]
        assumed |= rows.index.isin(_without_a_series(results)) & (ratio == _TREND)
        worse = chance_worse(draws).to_series()[rows.index].mask(hidden_in(rows))
        found[ratio] = rows.assign(worse=worse, **{ASSUMED: assumed}).rename(names)
    return found


def _claims(rows: pd.DataFrame) -> pd.DataFrame:
    """Those that the data show: the worse off first, and the largest first among them."""
    clear = rows[(abs(rows["worse"] - 0.5) >= CLEAR - 0.5) & ~rows[ASSUMED]]
    order = np.lexsort([-abs(np.log(clear["median"])), clear["median"] < 1])
    return clear.iloc[order]


def _of_one_ratio(ratio: str, rows: pd.DataFrame) -> str:
    measure, claims = RATIOS[ratio].lower(), _claims(rows)
    if rows[ASSUMED].all():
        return f"The data cannot compare the groups' {measure}: any difference is only the priors'."
    said = [
        f"{_differs(ratio, name, x['median'] > 1, interval(x, 2))}, and the chance that it is "
        f"worse is {chance(x['worse'])}."
        for name, x in claims.head(_MOST_SAID).iterrows()
    ]
    hidden = [*map(_in_a_sentence, rows.index[hidden_in(rows)])]
    if not said and (~rows[ASSUMED] & ~hidden_in(rows)).any():
        said.append(f"In the {measure}, no group{' shown' * bool(hidden)} clearly differs.")
    if hidden:
        said.append(f"The {measure} of {first_few(hidden)} is not compared, to hide small numbers.")
    if assumed := [*map(_in_a_sentence, rows.index[rows[ASSUMED] & ~hidden_in(rows)])]:
        said.append(f"For {first_few(assumed)}, that comparison is mostly the priors'.")
    return " ".join(said)


def _borrowed_trends(results: Results, priors: str = "the priors") -> Iterator[str]:
    if lacking := _without_a_series(results):
        names, has_total = _names(results), is_total(results.fitted).any()
        who = "Each group has"
        if len(lacking) < len(names):
            who = f"{first_few(names[x] for x in lacking)} ha{'ve' if lacking[1:] else 's'}"
        source = "the total and from " * bool(has_total) + priors
        yield f"{who} diagnoses for one year at most, so the trends by group come from {source}."


def _has_ages(results: Results) -> bool:
    return "age_effects" in results.posterior


def sentences(results: Results) -> Iterator[str]:
    yield from [AGES] * _has_ages(results)
    yield from _borrowed_trends(results)
    yield from (_of_one_ratio(*x) for x in _compared(results).items())
    if len(shares := _shares(results).dropna(subset="median")) and len(_populations(results)) == 1:
        each = (f"{interval(x, 0, '%')} in {_in_a_sentence(name)}" for name, x in shares.iterrows())
        yield f"Of the infections averted over the sweep, {first_few(each, 7)}."


def sections(results: Results) -> Iterator[Section]:
    if not (compared := _compared(results)):
        return
    said = [
        _differs(ratio, name, x["median"] > 1, about(x)) + "."
        for ratio, rows in compared.items()
        for name, x in _claims(rows).head(1).iterrows()
    ]
    every = pd.concat(compared.values(), ignore_index=True)
    hidden = hidden_in(every)
    if not said and (~every[ASSUMED] & ~hidden).any():
        said.append(f"No group{' shown' * any(hidden)} clearly differs from the others.")
    elif not said and hidden.any():
        said.append("To hide small numbers, the groups are not compared.")
    assumed = [*_borrowed_trends(results, "assumptions")]
    if _has_ages(results):
        assumed.append("Infections are by age when infected, and all else by age now.")
    if unknown := [RATIOS[x].lower() for x, rows in compared.items() if rows[ASSUMED].all()]:
        said.append(f"These data cannot compare the {listed(unknown)}.")
    yield Section("How the groups differ", said[:_MOST_SAID], assumed)


def figures(results: Results) -> Iterator[Figure]:
    if not (compared := _compared(results)):
        return
    caption = (
        "Each group against the other groups of its area together: the ratio of their mean times "
        "from HIV infection to diagnosis and of their shares undiagnosed, in the last year, and of "
        "their changes in yearly infections. Above 1, the group is worse off. A hollow point shows "
        "a ratio of which the data say little, so that it is mostly the priors'."
    )
    panels = {f"{RATIOS[x]},\nratio to the others": rows for x, rows in compared.items()}
    yield Figure("disparities", caption, Forest(panels, are_ratios=True))


def _shares(results: Results) -> pd.DataFrame:
    rows, names = results.estimates("share_of_infections_averted"), _names(results)
    return rows.loc[[x for x in names if x in rows.index]].rename(names)


def tables(results: Results) -> Iterator[Table]:
    if not (compared := _compared(results)):
        return
    columns: dict[str, list[str]] = {"Group": list(_names(results).values())}
    for ratio, rows in compared.items():
        each = (x for _, x in rows.iterrows())
        columns[RATIOS[ratio]] = [interval(x, 2) + " (priors')" * bool(x[ASSUMED]) for x in each]
        odds = [HIDDEN if np.isnan(x) else chance(x) for x in rows["worse"]]
        columns[f"Chance that its {RATIOS[ratio].lower()} is worse"] = odds
    caption = "Each group's ratio to the other groups of its area. Above 1, it is worse off."
    yield Table("disparities", caption, pd.DataFrame(columns))

    if len(shares := _shares(results)):
        texts = [interval(x, 0) for _, x in shares.iterrows()]
        rows = pd.DataFrame({"Group": shares.index, "Share of infections averted (%)": texts})
        caption = "Each group's share of its area's infections averted, averaged over the sweep."
        yield Table("averted_by_group", caption, rows)
    if len(every := _populations(results)) > 1:
        rows = pd.DataFrame([_summed(results, x) for x in every])
        yield Table("groups_together", "Each area's groups together, in the last year.", rows)


def _summed(results: Results, population: Population) -> dict[str, str]:
    place, row = together(results, list(population.groups)), {"Area": population.name}
    for name, label in (("infections", "New infections"), ("undiagnosed", "Undiagnosed")):
        limits = dict(by_year(results, name, place).iloc[-1]) | UNMEASURED
        row[label] = interval(limits, 0) if len(place.areas) == len(population.groups) else HIDDEN
    return row


def methods(results: Results) -> Iterator[str]:
    if not _populations(results):
        return
    said = ["Each group has rates and curves of its own, which are pooled about its area's."]
    if is_total(results.fitted).any():
        said.append(
            "An area's total is fitted as the sum of its groups. A count of it is fitted for the "
            "groups that have no exact count, and any other figure has the weight of the groups "
            "that lack it."
        )
    if any("rest" in group_of(x) for x in results.fitted["source"].unique()):
        said.append("The counts of all others are the total's, less those of the named groups.")
    if _has_ages(results):
        said.append(
            "People move up through the age bands, diagnosed or not, at uncertain rates, and CD4 "
            "counts fall faster with age."
        )
    yield " ".join([*said, *_mixing(results)])


def _mixing(results: Results) -> Iterator[str]:
    if "share_of_infections_averted" not in results.scenarios:
        return
    kinds = {x.mixing for groups in joined_in(results.posterior).values() for x in groups.values()}

    def share(prior: str) -> str:
        lower, upper = results.priors[prior].distribution.quantile([0.025, 0.975])
        return " to ".join(dict.fromkeys(f"{x:.0%}" for x in (lower, upper)))

    yield (
        "A scenario applies to all groups at once, and they infect one another. That mixing is "
        f"assumed: {share('within_group_share')} of a group's local infections come from its own "
        "members, and the rest from all groups in proportion to their own infections."
    )
    if MEN_WITH_MEN in kinds:
        yield f"For men who have sex with men, the first share is {share('within_msm_share')}."
    if WOMEN in kinds:
        yield "Women are infected only by the other groups."


def equations(results: Results) -> Iterator[Equations]:
    yield from [_AGEING] * _has_ages(results)
    yield from [_MIXING] * ("share_of_infections_averted" in results.scenarios)
