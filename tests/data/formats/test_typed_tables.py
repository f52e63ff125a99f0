"""Tables as people type them."""

import pandas as pd
import pytest

import hivcal
from hivcal import InputError
from tests.samples import listed, workbook

DEATHS = [["A", 2019, "deaths", 40], ["A", 2020, "deaths", 41]]
LABELS = ("geography", "year", "indicator")


@pytest.mark.parametrize(
    "content",
    [
        "Jurisdiction,Year of diagnosis,Total deaths\nA,2019,40\nA,2020,41",
        "State,County name,Calendar year,Deaths,Rate,Rate\nX,A,2019,40,1.5,2\nX,A,2020,41,1.6,2",
        "Country,ISO3,Year,Measure,Count\nA,AAA,2019,HIV deaths,40\nA,AAA,2020,HIV deaths,41",
        "Indicator,Year,County,Cases\nDeaths,2019,A,40\nDeaths,2020,A,41",
        "Area,Year,Indicator,Unit,Value\nA,2019,Deaths,Count,40\nA,2019,Deaths,Rate,1.5\n"
        "A,2020,Deaths,Count,41",
        "County,Deaths 2019,Deaths 2020,Total\nA,40,41,81",
        "Area,,2020,2019,% change\nA,Deaths,41,40,2.5\nA,Tests,900,800,12.5",
        "Table 2. Deaths by county, 2019-2020\nCounty,2019,2020\nA,40,41",
        "County,Measure,2019,,2020,\n,,No.,Rate,No.,Rate\nA,Deaths,40,1.5,41,1.6",
        ",,Deaths,,Rate per 100000\ngeography,year,Total,Rate,Deaths\nA,2019,40,1.5,7\n"
        "A,2020,41,2,8",
        "DiagnosisYear,CountyName,TotalDeaths\n2019,A,40\n2020,A,41",
        'County,Year,"Deaths, n (%)"\nA,2019,40 (1.5)\nA,2020,41 (1.6%)',
        ",geography,year,deaths\n0,A,2019,40\n1,A,2020,41",
        workbook(Deaths=[["County", 2019, 2020], ["A", 40, 41]], Sums=[["x", "y", "z"]]),
    ],
    ids=range(14),
)
def test_layouts_that_need_no_setting(read, content):
    table = read(content)
    assert listed(table, *LABELS) == DEATHS
    assert table.columns[-1] == "source"


@pytest.mark.parametrize(
    "content",
    [
        "Year,New infections,Lower,Upper,Rate,Low\n2019,900,700,1100,9.5,7.5",
        "geography,year,incidence,incidence_lci,incidence_uci\nA,2019,900,700,1100",
        "indicator,year,geography,cases,cases_95ci\nEstimated HIV incidence,2019,A,900,700-1100",
        "Year,Estimated incidence,95% CI\n2019,900,700-1100",
        'Year,HIV incidence (95% CI)\n2019,"900 (700–1,100)"',
        "Measure,2019,2019 lower,2019 upper,2020\nNew infections,900,700,1100,",
    ],
)
def test_limits_as_people_type_them(read, content):
    assert listed(read(content, years="2019"), "indicator") == [["incidence", 900, 700, 1100]]


@pytest.mark.parametrize(
    "content",
    [
        "Year,Deaths,Male deaths\n2019,40,30",
        "Year,Deaths,\n,Total,Male\n2019,40,30",
        "Sex,Deaths 2019,Deaths 2020\nMale,30,\nTotal,40,",
        workbook(
            [(0, 0, 1, 0), (0, 1, 0, 2)], S=[["Year", "Deaths"], ["", "All", "Men"], [2019, 40, 30]]
        ),
    ],
    ids=range(4),
)
def test_a_subgroup_in_a_header_or_label_is_no_total(read, content):
    assert listed(read(content, years="2019"), "sex") == [["", 40], ["Male", 30]]


@pytest.mark.parametrize(
    "content",
    [
        "indicator,year,geography,cases,suppressed\nHIV deaths,2019,A,4,FALSE\n"
        "HIV deaths,2019,B,,TRUE",
        "Measure,Year,Area,N,Is suppressed\nDeaths,2019,A,4,0\nDeaths,2019,B,,1",
        "geography,year,deaths,status\nA,2019,4,Not suppressed\nB,2019,,Data suppressed",
    ],
)
def test_a_column_may_say_what_is_suppressed(read, content):
    table = read(content)
    assert listed(table, "status") == [["observed", 4], ["suppressed"]]
    assert table.columns[-1] == "source"


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("Deaths and rates\nYear,Deaths\n2019,15", "speaks of rates or percentages"),
        ("Year,Deaths\n2019*,15\n* Enero a junio", "with the footnote '* Enero a junio'"),
        ("Area,Year,Deaths,Lab\nA,2019,15,x\nA,2020,9,y", "'Lab' makes every row a subgroup's"),
        ("Area,Year,Deaths\nB,2019,15", "data.area was not used"),
    ],
)
def test_what_may_change_the_figures_meaning_gets_a_warning(read, caplog, content, warning):
    read(content, area="C")
    assert warning in caplog.text


def test_counties_of_one_name_take_their_states(read):
    table = read("State,County,Year,Deaths\nWA,King,2019,40\nTX,King,2019,0")
    assert listed(table, "geography") == [["King, TX", 0], ["King, WA", 40]]


def test_labels_left_as_merged_cells_leave_them_are_doubted(read, caplog):
    read("sex,geography,year,deaths\nMale,A,2019,30\n,A,2020,31")
    assert "rows with nothing under 'sex' were read as totals" in caplog.text


def test_data_columns_takes_any_header_or_label(read, tmp_path, caplog, pasted):
    (tmp_path / "a.csv").write_text("Yr.,Où,No. = $dead,Site\n2019,A,40,x\n2020,A,41,y", "utf-8")
    with pytest.raises(
        InputError, match=r"Its columns are: 'Yr\.'; 'Où'; 'No\. = \$dead'"
    ) as error:
        hivcal.read(tmp_path / "a.csv")
    settings = pasted(str(error.value).replace("INDICATOR", "deaths"))
    settings |= {"data.columns.site": "ignore", "data.columns.Sight": "ignore"}
    assert listed(hivcal.read(tmp_path / "a.csv", settings=settings), *LABELS) == DEATHS
    assert "cells of 'Site' (2)" in caplog.text
    assert "data.columns names 'Sight', which no table has" in caplog.text
    table = read(",2019,2020\nDécès,40,41", area="A", columns={"Décès": "deaths"})
    assert listed(table, *LABELS) == DEATHS


@pytest.mark.parametrize(
    "content",
    [
        "Year,Late diagnoses (%)\n2019,21",
        "County,2019,2020\nA,21,24",
        "Year,HIV prevalence\n2019,12",
        "Diagnoses per 100000\nCounty,2019,2020\nA,210,240",
    ],
)
def test_no_hint_makes_people_of_what_may_be_a_percentage(read, pasted, content):
    with pytest.raises(InputError) as error:
        read(content)
    assert set(pasted(error.value).values()) <= {"INDICATOR", "My area"}


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("Year,% late\n2019,21", {"% late": "stage3_at_diagnosis"}, "holds a rate or percentage"),
        ("Year,Dead\n2019,21", {"Dead": "daeths"}, "Did you mean 'deaths'"),
        ("Year,PLWH,Deaths\n2019,900,21", {}, "can mean people living with diag.*everyone"),
        ("Year,New diagnoses,New HIV cases\n2019,5,6", {}, "two columns, 'New diagnoses' and"),
        ("Report year,Diagnosis year,Deaths\n2019,2018,6", {}, "could be the year"),
        ("Fiscal year,Deaths\n2019,6", {}, "If 'Fiscal year' is the calendar year"),
        ("geography,year,deaths\n#REF!,2019,6", {}, "'geography' is '#REF!'"),
    ],
)
def test_what_is_in_doubt_is_refused(read, content, columns, message):
    with pytest.raises(InputError, match=message):
        read(content, columns=columns)


def test_a_table_in_hivcals_own_words_keeps_them(read, caplog):
    assert read("geography,year,indicator,value\nA,2019,new_cases,4")["indicator"][0] == "new_cases"
    table = read("geography,year,deaths,Total deaths,PLWH\nA,2019,4,5,90")
    assert listed(table, "indicator") == [["deaths", 4]]
    assert "cells of 'Total deaths'" in caplog.text
    assert "figures of 'PLWH', which has two meanings" in caplog.text


def test_a_data_frames_named_index_is_read():
    frame = pd.DataFrame({"Deaths": [40, 41]}, pd.Index([2019, 2020], name="Year"))
    assert listed(hivcal.read(frame, settings={"data.area": "A"}), *LABELS) == DEATHS
