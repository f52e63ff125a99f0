"""What a first page says of the inputs that its data did not give."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from hivcal.models.shared.results.plain_words import listed


def for_want_of_data(things: Sequence[str]) -> list[str]:
    return [f"For want of data, we assumed {listed(things)}."] if things else []


def assumptions(fitted: pd.DataFrame, evidence: Mapping[str, Collection[str]]) -> list[str]:
    """`evidence` gives, for each input in plain words, the indicators that would show it."""
    areas = fitted["geography"].nunique()
    known = {
        thing: fitted.loc[fitted["indicator"].isin(indicators), "geography"].nunique()
        for thing, indicators in evidence.items()
    }
    sentences = for_want_of_data([thing for thing, count in known.items() if not count])
    if borrowed := [thing for thing, count in known.items() if 0 < count < areas]:
        sentences.append(f"For areas with no data, we took {listed(borrowed)} from the others.")
    return [" ".join(sentences)] if sentences else []
