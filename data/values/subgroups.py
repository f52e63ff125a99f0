"""Whom a figure counts: everyone, or a subgroup that a cell or a header names."""

import re
from collections.abc import Iterable
from functools import lru_cache

type Strata = tuple[tuple[str, str], ...]

GROUPINGS = ("age", "sex", "race_ethnicity", "transmission_category")
MSM, IDU = "Male-to-male sexual contact", "Injection drug use"

_EVERYONE = re.compile(
    r"|all|totals?|overall|everyone|both( sexes| genders)?"
    r"|(ages?d? )?(13 ?\+|(≥|>=) ?13|13 (years )?(and|or|&) (older|over|up|above))( years)?"
    r"|all (ages|age groups|sexes|genders|persons|people|groups|categories|risk groups"
    r"|races?( ?[/ ] ?ethnicit(y|ies))?|ethnicities|transmission categor(y|ies))"
)
_TOTAL = re.compile(
    r"tod[oa]s|total(e|es|t)?|totaal|total (general|geral|général)|grand total|ambos( os)? sexos"
    r"|(ins)?gesamt|summe|alle|alla|tous|toutes|ensemble|tutt[ie]|ogółem|razem|celkem|yhteensä"
    r"|i alt|összesen|toplam|всего|итого|усього|всього|σύνολο|semua|jumlah|合计|合計|总计|総数"
)
# In AtlasPlus's words, so that one subgroup is one series whichever publisher it came from.
# A name comes before any that is part of it.
_NAMED = [
    (grouping, group, re.compile(rf"\b(?:{spellings})\b"))
    for grouping, groups in {
        "transmission_category": {
            "Male-to-male sexual contact and injection drug use": "msm (idu|pwid)",
            MSM: "msm|men who have sex with men",
            IDU: "idu|pwid",
            "Heterosexual contact": "heterosexual( contact)?",
            "Other": "other transmission (category|route)",
        },
        "race_ethnicity": {
            "American Indian/Alaska Native": "american indian alaskan? native",
            "Native Hawaiian/Other Pacific Islander": "native hawaiian (other )?pacific islander",
            "Asian": "asian",
            "Black/African American": "black( african american)?",
            "Hispanic/Latino": "hispanic( latino)?",
            "Multiracial": "multiracial|multiple races?",
            "White": "white",
        },
        "sex": {"Male": "males?|men", "Female": "females?|women"},
    }.items()
    for group, spellings in groups.items()
]
_AGES = re.compile(
    r"\b(?:(?:adults?|children|young(?: people)?) )?(?:ages? |aged )?"
    r"([0-9]{1,2})(?: (?:to )?([0-9]{1,2})\b|\+)(?: years)?"
)


@lru_cache(maxsize=4096)
def is_everyone(text: str) -> bool:
    return bool(_EVERYONE.fullmatch(text.lower().replace("_", " ")))


def is_total(text: str) -> bool:
    """Whether a label says "all" in another language."""
    return bool(_TOTAL.fullmatch(text.casefold().strip(" :*()")))


def usual_names(grouping: str) -> set[str]:
    return {group for x, group, _ in _NAMED if x == grouping}


@lru_cache(maxsize=4096)
def usual_name(grouping: str, text: str) -> str:
    """AtlasPlus's name for a stratum, if it has one."""
    words = " ".join(re.findall(r"[^\W_]+", text.lower()))
    words = {"m": "male", "f": "female", "hetero": "heterosexual"}.get(words, words)
    for group, spellings in (x[1:] for x in _NAMED if x[0] == grouping):
        if spellings.fullmatch(words) or text.casefold() == group.casefold():
            return group
    return text


def strata_of(cells: Iterable[tuple[str, str]]) -> Strata:
    """The cells that name a subgroup."""
    return tuple(sorted((name, x) for name, x in cells if not is_everyone(x)))


def label_of(strata: Strata) -> str:
    """The table's `stratum`."""
    return ", ".join([f"{name}={group}" for name, group in strata])


def strata_in(stratum: str) -> dict[str, str]:
    """From the table's `stratum`. A run's data.csv, read again, has it all under that one name."""
    pairs = re.split(r", (?=[^,=]+=)", stratum.removeprefix("stratum="))
    return {name: group for name, _, group in (x.partition("=") for x in pairs if x)}


def without_subgroups(words: str) -> tuple[str, Strata]:
    """What is left of a header's words, and the subgroup that the others name.

    A second group of one grouping, as in 'men and women', stays among the words.
    """
    found: dict[str, str] = {}
    for grouping, group, spellings in _NAMED:
        if grouping not in found and spellings.search(words):
            found[grouping], words = group, spellings.sub("", words, count=1)
    if ages := _AGES.search(words := " ".join(words.split())):
        found["age"] = f"{ages[1]}-{ages[2]}" if ages[2] else f"{ages[1]}+"
        words = words.replace(ages[0], "", 1)
    return " ".join(words.split()), strata_of(found.items())
