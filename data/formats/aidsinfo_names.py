"""What the name of an AIDSinfo export says that it measures, and in whom.

The whole name must be understood: 'Stigma reported by people living with HIV' counts no people.
"""

import re
import unicodedata
from collections.abc import Iterable

from hivcal.data.values.headings import words_of

_PLHIV = r"(people living with hiv|plhiv)"
_ART = r"(art|antiretroviral therapy|treatment)"
_NAMES = {
    "prevalence": _PLHIV,
    "prevalence_pct": r"hiv prevalence( percent)?",
    "incidence": r"new (hiv )?infections",
    "aids_deaths": r"aids (related )?deaths",
    "knowledge_of_status_pct": rf"({_PLHIV} )?(who )?know(ledge)? (their )?(hiv )?status percent",
    "treatment_coverage_pct": rf"coverage (people |{_PLHIV} )?((receiving|on) )?{_ART}( percent)?"
    rf"|(people |{_PLHIV} )?((receiving|on) )?{_ART} (percent|coverage( percent)?)",
    "on_treatment": rf"number (people |{_PLHIV} )?(receiving|on) {_ART}"
    rf"|(people |{_PLHIV} )?((receiving|on) )?{_ART} number",
}
# A download's name starts with its topic, which may be another indicator's.
_TOPIC = (
    rf"({_PLHIV}|new hiv infections|aids related deaths|treatment( cascade)?"
    r"|epidemic transition metrics)"
)
_COPY = re.compile(
    r"(\.(csv|tsv|txt|xlsx|xlsm)| ?[(\[][0-9]{1,2}[)\]]|(?<=[a-z)])(?<!aged)[-_ ]+[0-9]{1,2}"
    r"|[-–_ ]+\(?(another |[0-9]+\w\w )?(copy|kopie|kopia|kopi|copie|copia|cópia|копия|副本)\)?"
    r"| ?\([^()]*copy[^()]*\)"
    r"|[-_ ]+[0-9]{4}-?[0-9]{2}-?[0-9]{2}(t[0-9.]+)?)$"
)
_SAYS_NOTHING = re.compile(
    r"\b((aidsinfo|unaids|v)[0-9]*|(19|20)[0-9]{2}|copy|of|trend|estimates?|data|export|download"
    r"|raw|final|latest|updated|old|backup|my|countries|by country|national|all ages|all|total)\b"
)
_SUBGROUP = re.compile(
    r"(\b(adults?|child(ren)?|adolescents?|young( people)?|women|men|males?|females?|girls|boys"
    r"|(people )?aged?|and (over|older)|years|[0-9]{1,2}( [0-9]{2})?)(\+|\b) ?)+"
)


def named_in(file: str, countries: Iterable[str]) -> tuple[str, str]:
    """The indicator, or nothing if it is none that hivcal reads; and the subgroup, if any."""
    stem = unicodedata.normalize("NFC", file).lower()
    while (shorter := _COPY.sub("", stem)) != stem:
        stem = shorter
    measure, population = [*re.split(r"(?<=_)population_+", stem, maxsplit=1), ""][:2]
    places = "|".join(sorted(filter(None, map(words_of, countries)), key=len, reverse=True))

    def telling(text: str) -> str:
        words = re.sub(rf"\b({re.escape(places).replace(r'\|', '|')})\b", "", words_of(text))
        return " ".join(_SAYS_NOTHING.sub("", re.sub(r"\bpct\b", "percent", words)).split())

    words = telling(measure)
    in_measure = [x[0].strip() for x in _SUBGROUP.finditer(words)]
    words = " ".join(_SUBGROUP.sub("", words).split())
    forms = {name: rf"({_TOPIC} )?(number )?({form})" for name, form in _NAMES.items()}
    indicator = next((name for name, form in forms.items() if re.fullmatch(form, words)), "")
    # After 'All', only a subgroup's words count: the rest was added to the name since.
    whom = telling(population)
    if whom and not (population.strip().startswith("all") and not _SUBGROUP.search(whom)):
        group = found[0].strip() if (found := _SUBGROUP.match(whom)) else whom
        return indicator, _as_label(population, group)
    return indicator, _as_label(measure, in_measure[-1]) if in_measure else ""


def _as_label(text: str, words: str) -> str:
    """The words with their brackets, as in 'adults (15+)'."""
    spelled = re.search(r"[-_ (),]+".join(map(re.escape, words.split())) + r"\)?", text)
    return re.sub(r"[-_ ]+", " ", spelled[0]) if spelled else words
