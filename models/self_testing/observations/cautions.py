"""What a fit must take from its priors, as these data do not say."""

from collections.abc import Iterator, Mapping

from hivcal.data.errors import first_few
from hivcal.models.self_testing.observations.areas import Area
from hivcal.models.self_testing.observations.rows import SIZES


def assumed(areas: Mapping[str, Area]) -> Iterator[str]:
    if begun := [f"{name} ({x.start})" for name, x in areas.items() if x.start]:
        yield (
            "These are taken to be whole epidemics, with no infection before the year shown: "
            f'{first_few(begun)}. If only reporting began then, set fit.history = "recent".'
        )
    given = {name for area in areas.values() for name in area.indicators}
    if not begun and given.isdisjoint(SIZES):
        return
    if "virally_suppressed" not in given:
        yield (
            "There are no counts of viral suppression, so the reproduction number and the "
            "scenarios take the priors' levels of care, which are those of the US in 2018. Give "
            "in_care and virally_suppressed, or set typical_in_care and typical_suppressed_in_care."
        )
    if given.isdisjoint(["deaths", "mortality_rate_3yr"]):
        yield "There are no counts of deaths, so the mortality of the diagnosed is the priors'."
