"""What each column of a list holds, by the names that TESSy, ECDC's platform and eHARS give it."""

from collections.abc import Sequence

from hivcal.data.indicators import INDICATORS
from hivcal.data.options import ReadSettings
from hivcal.data.values.identifiers import id_column, letters_of

# By event, TESSy's name for its date, to which 'isodate', 'year', 'month' and so on are added.
_STEMS = {
    "diagnosis": ("dateofhivdiagnosis", "dateofdiagnosis"),
    "aids": ("dateofaidsdiagnosis",),
    "cd4": ("dateoffirstcd4count", "firstcd4date"),
    "death": ("dateofdeath",),
    "birth": ("dateofbirth",),
    "notification": ("dateofnotification", "dateofreport"),
    "arrival": ("dateofarrival", "yearofarrival"),
}
_OTHER_DATES = {
    "diagnosis": (
        *("hivdxdt", "hivaidsdxdt", "hivdiagnosisdate", "hivdxdate", "dxdate", "datedx", "dxdt"),
        *("diagdate", "datediagnosed", "datediagnosis", "fechadediagnostico", "fechadiagnostico"),
        *("datedediagnostic", "datedudiagnostic", "diagnosedatum", "datadidiagnosi"),
        *("datadiagnosi", "datadodiagnostico", "datadediagnostico"),
    ),
    "aids": ("aidsdxdt", "aidsdiagnosisdate", "aidsdxdate", "dateofaids"),
    "cd4": ("cd4firsthivdt", "firstcd4countdate", "cd4countdate", "dateofcd4", "dateoffirstcd4"),
    "death": ("dod", "deathdt"),
    "birth": ("dob",),
    "notification": (
        *("reportdate", "reportingdate", "datereported", "datenotified", "reportdt", "meldedatum"),
        *("fechadenotificacion", "datedenotification", "datadenotificacao", "datadinotifica"),
    ),
    "arrival": (
        *("datearrived", "dateofimmigration", "immigrationdate", "yearofimmigration"),
        *("immigrationyear", "dateofmigration", "yearofmigration", "migrationyear", "yeararrived"),
    ),
}
_PARTS = ("year", "quarter", "month", "week", "day")
_HEADERS = {
    "cd4_count": (
        *("cd4num", "firstcd4count", "cd4firsthivvalue", "firstcd4", "cd4atdiagnosis"),
        *("cd4countatdiagnosis", "baselinecd4", "cd4"),
    ),
    "cd4_type": ("cd4firsthivtype", "cd4unit", "cd4units", "cd4resulttype"),
    "geography": ("countryname", "reportingcountry"),
    "age": (
        *("ageatdiagnosis", "ageathivdiagnosis", "ageatdx", "agedx", "dxage", "diagnosisage"),
        *("hivaidsageyrs", "hivdxageyrs", "ageyears", "ageyrs", "ageinyears", "edad", "idade"),
        *("alter", "leeftijd", "agegroup", "ageband"),
    ),
    "transmission_category": (
        *("transmission", "transcateg", "modeoftransmission", "transmissionmode", "riskgroup"),
        *("transmissionroute", "routeoftransmission", "exposurecategory", "exposure", "risk"),
        *("riskfactor", "riskcategory", "route"),
    ),
    "previously_diagnosed": (
        *("prevpos", "previouspositive", "previouslypositive", "previousdiagnosis"),
        *("previoushivdiagnosis", "priordiagnosis", "knownpositive", "diagnosedbefore"),
        *(
            f"{when}diagnosed{where}"
            for when in ("", "previously", "first")
            for where in ("abroad", "overseas", "elsewhere")
        ),
    ),
    "infected_abroad": (
        *("infectedoverseas", "infectedbeforearrival", "acquiredabroad", "acquiredoverseas"),
        "imported",
    ),
    "country_of_infection": (
        *("probablecountryofinfection", "infectioncountry", "placeofinfection"),
        *("countryofacquisition", "countryofexposure", "infektionsland", "paisdeinfeccion"),
    ),
    "born_abroad": ("foreignborn", "bornoverseas", "migrant"),
    "country_of_birth": ("birthcountry", "birthcountrycd", "countryoforigin", "geburtsland"),
    "region_of_origin": (),
    "reporting_country": (),
    "hiv_status": (),
    "cases": ("numberofcases", "diagnoses"),
    "source": (),
}
_GROUPINGS = {
    "sex": ("gender", "birthsex"),
    "transmission_category": _HEADERS["transmission_category"],
}
# With numbers above 1, these would show that a row is not one case.
_FIGURES = {"value", "count", "n", "number", "total", "freq", "frequency", *INDICATORS}
FIGURE = "figure "


def places_of(names: Sequence[str], settings: ReadSettings) -> dict[str, int]:
    """The columns to read, by role. Empty, unless this is the header of a list of cases."""
    letters = [letters_of(name) for name in names]
    places: dict[str, int] = {}

    def find(role: str, name: str, *others: str) -> None:
        # What data.columns has named comes before any other spelling.
        found = [names.index(name)] if name in names else []
        found += [letters.index(x) for x in (letters_of(name), *others) if x and x in letters]
        if found:
            places[role] = found[0]

    for event, stems in _STEMS.items():
        date = f"{event}_date"
        find(date, date, *(x + y for y in ("isodate", "") for x in stems), *_OTHER_DATES[event])
        for part in _PARTS:
            role = f"{event}_{part}"
            # Beside a whole date, TESSy's year serves where that is empty. The rest only cost time.
            is_spare = date in places and part != "year"
            find(role, role, *(x + part for x in stems if not is_spare), f"{part}of{event}")
    if not places.keys() & {"diagnosis_date", "diagnosis_year"}:
        return {}
    for part in (x for x in _PARTS[1:] if f"diagnosis_{x}" not in places):
        find(f"diagnosis_{part}", part)
    for role, others in _HEADERS.items():
        find(role, role, *others)
    find("case_id", id_column(names) or "case_id")
    if not _is_a_list(names, places):
        return {}
    for column in settings.groupings:
        find(f"by {column}", column, *_GROUPINGS.get(column, ()))
    unused = (at for at, name in enumerate(names) if name in _FIGURES and at not in places.values())
    return places | {f"{FIGURE}{at}": at for at in unused}


def _is_a_list(names: Sequence[str], places: dict[str, int]) -> bool:
    if "indicator" in names or ("year" in names and set(names) & {"diagnoses", "deaths"}):
        return False
    if "diagnosis_date" in places or letters_of(names[places["diagnosis_year"]]).startswith("date"):
        return True
    # 'Year of diagnosis' heads tables of counts too.
    is_named = "case_id" in places and names[places["case_id"]] != "id"
    return is_named or bool(places.keys() & {"cd4_count", "aids_date"})
