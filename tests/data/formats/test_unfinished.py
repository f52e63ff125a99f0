import datetime

import pytest

from tests.samples import workbook

ROWS = "geography,year,deaths\nA,2022,40\nA,2023{},41\nA,2024{},20\n"


@pytest.mark.parametrize(
    "content",
    [
        ROWS.format("*", "**") + "* Provisional\n** January to June only",
        ROWS.format("†", "‡") + '"† Preliminary. ‡ Through June."',
        "Provisional for 2023; data as of 30 June 2024\n" + ROWS.format("", ""),
        ROWS.format("", "") + "Note: 2023 is preliminary, 2024 is partial, see, also, the report",
        "Year,Deaths,Notes\n2022,40,\n2023,41,provisional\n2024,20,Jan-Jun",
        "Year,Deaths,Data status\n2022,40,Final\n2023,41,Preliminary\n2024,20,Partial",
        "Year,Deaths,Provisional,Months reported\n2022,40,no,12\n2023,41,yes,12\n2024,20,yes,6",
        "Year,Deaths,Period\n2022,40,Jan-Dec\n2023p,41,Jan-Dec\n2024,20,Jan-Jun",
        "Year,Deaths\n31/12/2022,40\n2023 (prov.),41\n30/06/2024,20",
        "Measure,2022,2023*,2024 YTD\nDeaths,40,41,20\n*Preliminary",
        "geography,year,indicator,value,status\nA,2022,deaths,40,\nA,2023,deaths,41,provisional\n"
        "A,2024,deaths,20,partial",
        workbook(
            Data=[["Year", "Deaths"], [2022, 40], [2023, 41], [2024, 20]],
            Notes=[["2023 is preliminary."], ["2024 runs to 30 June."]],
        ),
    ],
    ids=range(12),
)
def test_a_part_year_and_a_preliminary_one_wherever_they_are_marked(read, caplog, content):
    assert read(content, preliminary="leave-out")["value"].tolist() == [40]
    doubts = [x for x in caplog.messages if "(deaths) is" in x]
    assert ["2023 in" in doubts[0], "is preliminary" in doubts[0]] == [True, True]
    assert ["2024 in" in doubts[1], "only part of a year" in doubts[1]] == [True, True]


def test_a_note_that_names_no_year_is_quoted(read, caplog):
    assert len(read("All data are provisional\n" + ROWS.format("", ""))) == 3
    assert "says 'All data are provisional', but not of which year" in caplog.text


def test_the_current_year_has_not_ended(read, caplog):
    year = datetime.date.today().year
    rows = f"HIV deaths,{year - 1},Ohio,9\nHIV deaths,{year},Ohio,4"
    assert read(f"Indicator,Year,Geography,Cases\n{rows}")["value"].tolist() == [9]
    assert read(f"geography,year,deaths\nA,{year - 1},9\nA,{year},4")["value"].tolist() == [9]
    assert "is left out: that year has not ended" in caplog.text
