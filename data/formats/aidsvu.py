"""State and county workbooks from AIDSVu. Only each area's totals are read."""

import re

from hivcal.data.errors import InputError
from hivcal.data.files.sheets import Row, Sheet
from hivcal.data.formats.entry import Contents, Entry, Format, Hints

_TOTALS = {
    "new_diagnoses_cases": "diagnoses",
    "new_diagnoses_state_cases": "diagnoses",
    "number_of_persons_diagnosed_late": "stage3_at_diagnosis",
    "number_of_persons_living_with_hiv_who_received_hiv_care": "in_care",
    "number_of_persons_living_with_hiv_who_were_virally_suppressed": "virally_suppressed",
}
# As each workbook's methods sheet defines them. -1 can mean a small population as well as few
# cases, so it sets no bound on the count.
_CODES = {"1": "suppressed", "2": "suppressed", "4": "", "8": "", "9": ""}


def _read(sheet: Sheet, _: Hints) -> Contents:
    totals = [name for name in sheet.columns if name in _TOTALS]
    if not totals:
        raise InputError(
            f"{sheet.origin}: is an AIDSVu table of a kind that hivcal does not read. It reads "
            "new diagnoses, late diagnoses, receipt of care and viral suppression."
        )
    titled = re.match(r"\W*([0-9]{4}) ", sheet.title)
    contents = Contents()
    for row in sheet.rows:
        year = row.cells.get("year", titled[1] if titled and "year" not in sheet.columns else "")
        for column in totals:
            percent = column.replace("number_of", "percent_of") if "number_of" in column else "%"
            entry = Entry(
                row.place,
                _geography(row),
                row.text("geo_id"),
                year,
                _TOTALS[column],
                _decoded(row.text(column)),
                percent=_decoded(row.text(percent)),
                source="AIDSVu, Emory University",
            )
            contents.entries.append(entry)
    counts = sum(x.endswith("_cases") or x.startswith("number_of") for x in sheet.columns)
    if subgroups := counts - len(totals):
        contents.set_aside["columns of subgroups"] = subgroups
    return contents


def _geography(row: Row) -> str:
    if county := row.text("county_name"):
        return f"{county}, {row.text('state_abbreviation') or row.text('state')}"
    return "" if "county_name" in row.cells else row.text("state")


def _decoded(text: str) -> str:
    code = re.fullmatch(r"[-−]([0-9])(?:[.,]0+)?", text)
    return _CODES.get(code[1], text) if code else text


AIDSVU = Format("AIDSVu", lambda names: {"geo_id", "state"} <= set(names), _read)
