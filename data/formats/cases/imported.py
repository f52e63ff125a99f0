"""A year's `infected_abroad`, from tallies of who is known to have been infected where.

It is known for everyone born here, but for only some migrants, so the plain share of the known
would be too low. Each kind of case is scaled up to its own size, and the denominator is the one
that gives the resulting share (post-stratification).
"""

from collections.abc import Callable

SETTLED, BORN_ABROAD, ORIGIN_UNKNOWN = "settled", "born abroad", "origin unknown"
"""The first are those whose birth here or date of arrival decides, so none of them is unknown."""
_KINDS = (SETTLED, BORN_ABROAD, ORIGIN_UNKNOWN)
_COUNTS = ("all", "known", "abroad")


def class_of(kind: str, count: str) -> str:
    """Its name in a cohort's tally."""
    return f"{kind}: {count}"


CLASSES = frozenset(class_of(kind, count) for kind in _KINDS for count in _COUNTS)


def figure_of(tally: Callable[[str], int]) -> tuple[str, str]:
    """The value and the denominator, as cells. The value may be a range, or empty."""
    size, known, abroad = ({x: tally(class_of(x, y)) for x in _KINDS} for y in _COUNTS)
    everyone, told, imported = (sum(x.values()) for x in (size, known, abroad))
    if told == everyone:
        return str(imported), str(everyone)
    is_sampled = known[BORN_ABROAD] or (known[ORIGIN_UNKNOWN] and not size[BORN_ABROAD])
    if not is_sampled:
        # A range from 0 would say little more than that there are migrants.
        return f"{imported}-{imported + everyone - told}" if imported else "", ""
    # Cases of unknown origin, with no place known among them, are taken to be like all the rest.
    kinds = [x for x in _KINDS if known[x]]
    share = sum(size[x] * abroad[x] / known[x] for x in kinds) / sum(size[x] for x in kinds)
    if imported:
        return str(imported), str(round(imported / share))
    unsettled = everyone - size[SETTLED]
    return "0", str(round(everyone * (told - size[SETTLED]) / unsettled))
