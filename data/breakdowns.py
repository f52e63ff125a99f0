"""Areas and strata that count the same people as others do."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable

import pandas as pd

from hivcal.data.checks.sums import Sum, sums_among
from hivcal.data.errors import first_few
from hivcal.data.values.ages import band_in
from hivcal.data.values.geographies import SUM, TOTALS, folded
from hivcal.data.values.subgroups import GROUPINGS, Strata, usual_name, usual_names

type Stacks = dict[tuple[str, str], dict[str, set[str]]]
"""By a column of breakdowns and their column of groups, each breakdown's groups."""

_COUNTY = 5
# Beside other countries these are one of them, so each is a total only if it may be their sum.
_NATION = re.compile(r"usa?|united states( of america)?|uk|united kingdom|na[tc]ion(al|wide)?")


def sums_in(table: pd.DataFrame, column: str) -> list[Sum]:
    """The strata of a column that are sums of others."""
    split = {
        strata: (dict(strata).get(column), tuple(x for x in strata if x[0] != column))
        for strata in set(table["strata"])
    }

    def may_be_sum(label: str) -> bool:
        is_known = any(usual_name(x, label) in usual_names(x) for x in GROUPINGS)
        return not (is_known or band_in(label))

    labels = {label for label, _ in split.values() if label}
    if len(labels) < 3 or not any(map(may_be_sum, labels)):
        return []
    rows = table.loc[[split[x][0] is not None for x in table["strata"]]]
    own, others = zip(*map(split.__getitem__, rows["strata"]), strict=True)
    cells = zip(
        *(rows[x].tolist() for x in ("geography", "year", "indicator")), others, strict=True
    )
    return sums_among(rows, own, list(cells), may_be_sum)


def stacks_in(strata: Iterable[Strata]) -> Stacks:
    """Breakdowns one below another, as Sex with Men and Women, then Origin with its own groups."""
    under: Stacks = defaultdict(lambda: defaultdict(set))
    for pairs in set(strata):
        for (outer, breakdown), (inner, group) in itertools.permutations(pairs, 2):
            if outer not in GROUPINGS and inner not in GROUPINGS:
                under[outer, inner][breakdown].add(group)
    stacks = {}
    for columns, groups in under.items():
        times = Counter(group for x in groups.values() for group in x)
        # A few groups, such as Unknown, may be in several.
        own = [2 * sum(times[x] == 1 for x in y) > len(y) for y in groups.values()]
        if len(groups) > 1 and all(own) and len(times) > len(groups):
            stacks[columns] = dict(groups)
    return stacks


def with_sums_marked(
    chosen: pd.DataFrame, everything: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """An area that is the sum of others, and is chosen beside one of them, gets a total's code."""
    codes = dict(zip(everything["geography"].tolist(), everything["fips"].tolist(), strict=True))
    # A publisher's own totals have their codes already.
    rows = everything[~everything["fips"].isin(TOTALS) & ~everything["download"]]
    has_smaller = any(len(x) == _COUNTY or not x for x in codes.values())

    def may_be_sum(area: str) -> bool:
        return not codes[area].isdigit() or (len(codes[area]) < _COUNTY and has_smaller)

    cells = zip(*(rows[x].tolist() for x in ("year", "indicator", "stratum")), strict=True)
    present, warnings = set(chosen["geography"].unique()), []
    # An earlier run's total is one in the new years too.
    marked = set(chosen.loc[chosen["fips"] == SUM, "geography"])
    for found in sums_among(rows, rows["geography"].tolist(), list(cells), may_be_sum):
        if found.label not in present or not present & {*found.parts}:
            continue
        parts = first_few(found.parts)
        if found.is_sure or _NATION.fullmatch(folded(found.label)):
            marked.add(found.label)
            warnings.append(f"'{found.label}' is the sum of {parts}, so it is taken as a total.")
        else:
            warnings.append(
                f"'{found.label}' may be the sum of {parts}. If it holds them, their people count "
                "twice: name it in data.exclude_geographies."
            )
    return chosen.assign(fips=chosen["fips"].mask(chosen["geography"].isin(marked), SUM)), warnings
