"""Infections and diagnoses before arrival, in tables and in lists of cases."""

import numpy as np
import pandas as pd
import pytest

import hivcal
from hivcal import InputError
from hivcal.data.options import ReadSettings
from hivcal.data.small_counts import hidden_rows
from hivcal.data.table import load_table, with_reasons
from tests.case_lists import as_list, days_of, series

TESSY = "ReportingCountry,CountryOfBirth,ProbableCountryOfInfection,DateOfArrival"


def cases(header, kinds):
    """A year's list, with so many cases of each kind."""
    rows = [kind for kind, count in kinds.items() for _ in range(count)]
    dated = map(",".join, zip(days_of([len(rows)], 2020), rows, strict=True))
    return as_list(dated, f"DateOfDiagnosis,{header}")


def abroad(table):
    rows = table[table["indicator"] == "infected_abroad"]
    return (
        rows[["value", "denominator", "lower", "upper"]]
        .astype(object)
        .fillna("")
        .to_numpy()
        .tolist()
    )


@pytest.mark.parametrize("header", ["infected_abroad", "Infected abroad", "Acquired overseas"])
def test_a_table_of_counts(read, header):
    table = read(f"geography,year,diagnoses,{header},{header} denominator\nA,2020,90,20,60")
    assert abroad(table) == [[20, 60, "", ""]]


def test_quarters_and_strata_are_summed_with_their_denominators(read):
    header = "geography,year,{},infected_abroad,infected_abroad_denominator\n"
    quarters = header.format("quarter") + "".join(f"A,2020,{x},{x},10\n" for x in (1, 2, 3, 4))
    assert abroad(read(quarters)) == [[10, 40, "", ""]]
    sexes, both = header.format("sex") + "A,2020,Male,9,30\nA,2020,Female,6,", ["Male", "Female"]
    assert abroad(read(sexes + "10", where={"sex": both})) == [[15, 40, "", ""]]
    assert read(sexes, where={"sex": both})["status"].tolist() == ["unavailable"]


def test_more_than_the_diagnoses_is_refused(read):
    with pytest.raises(InputError, match="more than diagnoses"):
        read("geography,year,diagnoses,infected_abroad\nA,2020,20,21")


@pytest.mark.parametrize(
    ("cells", "is_hidden"),
    [
        *[(x, True) for x in ("3,", "47,", "20,23", "20,48", "20-48,")],
        *[(x, False) for x in ("20,", "20,40", "20-40,")],
    ],
)
def test_a_small_count_or_a_small_rest_is_hidden(tmp_path, cells, is_hidden):
    header = "geography,year,diagnoses,infected_abroad,infected_abroad_denominator"
    (path := tmp_path / "a.csv").write_text(f"{header}\nA,2020,50,{cells}")
    assert hidden_rows(with_reasons(load_table([path]).table), 5).tolist() == [False, is_hidden]


@pytest.mark.parametrize(
    ("kind", "is_abroad"),
    [
        ("NL,NG,NG,2015", True),
        ("NL,NG,TH,", True),
        ("NL,UNK,NG,", True),
        ("NL,NL,TH,2018", True),
        ("NL,NG,UNK,2020", True),
        ("NL,NG,NG,2001", True),
        ("NL,NG,NL,2020", False),
        ("NL,NL,TH,", False),
        ("NL,NL,UNK,", False),
        ("NL,NG,UNK,1968", False),
    ],
)
def test_who_was_infected_before_arrival(read, kind, is_abroad):
    table = read(cases(TESSY, {"NL,NL,NL,": 9, "NL,DE,NL,": 1, kind: 2}))
    assert abroad(table) == [[2 * is_abroad, 12, "", ""]]


@pytest.mark.parametrize("place", ["UNK", "", "Not stated", "99", '"NL,NG"'])
def test_those_born_here_do_not_outweigh_migrants_whose_place_is_unknown(read, caplog, place):
    kinds = {"NL,NL,,": 60, "NL,NG,NG,": 15, "NL,NG,NL,": 5, f"NL,NG,{place},": 20}
    # Three quarters of 40 migrants are 30% of all, where 15 of the 80 known would be 19%.
    assert abroad(read(cases(TESSY, kinds))) == [[15, 50, "", ""]]
    assert (
        "15 case(s) were infected before arrival; 60 case(s) were born here, so were not; "
        "5 case(s) were infected after it; 20 case(s) have no known place"
    ) in caplog.text


def test_cases_of_which_nothing_is_known_are_like_the_rest(read):
    kinds = {"NL,NL,,": 60, "NL,NG,NG,": 30, "NL,NG,NL,": 10, "NL,,,": 50}
    assert abroad(read(cases(TESSY, kinds))) == [[30, 100, "", ""]]


def test_the_share_is_true_where_the_place_is_known_for_a_third_of_migrants():
    random, count = np.random.default_rng(0), 6000
    is_migrant = random.random(count) < 0.5
    is_imported = is_migrant & (random.random(count) < 0.6)
    is_stated = random.random(count) < np.where(is_migrant, 0.33, 0.9)
    columns = {
        "diagnosis_date": days_of([count // 3] * 3),
        "country_of_birth": np.where(is_migrant, "Ghana", "Malta"),
        "country_of_infection": np.where(is_stated, np.where(is_imported, "Ghana", "malta"), ""),
    }
    table = hivcal.read(pd.DataFrame(columns), settings={"data.area": "Malta"})
    value, out_of = np.sum([x[:2] for x in abroad(table)], axis=0)
    assert value / out_of == pytest.approx(0.3, abs=0.02)


def test_a_column_of_yes_and_no_whose_blanks_are_unknown(read):
    kinds = {"Yes": 6, "no": 10, "": 3, "unknown": 1}
    assert abroad(read(cases("infected_abroad", kinds))) == [[6, 16, "", ""]]


def test_without_a_stated_local_infection_there_is_only_a_range(read, caplog):
    assert abroad(read(cases("infected_abroad", {"yes": 6, "": 14}))) == [["", "", 6, 20]]
    kinds = {"REPCOUNTRY,": 10, "SUBAFR,2020": 6, "SUBAFR,2016": 7, "LATAM,1999": 2}
    table = read(cases("RegionOfOrigin,YearOfArrival", kinds))
    assert abroad(table) == [["", "", 6, 13]]
    assert "The date of arrival alone decides for 8 case(s)" in caplog.text


def test_a_country_of_birth_alone_gives_no_count(read):
    assert not abroad(read(cases("country_of_birth", {"Malta": 9, "Ghana": 9}), area="Malta"))


def test_a_country_that_is_written_otherwise_is_asked_for(read, caplog):
    text = cases("country_of_infection", {"NL": 10, "NLD": 4, "NG": 6})
    assert abroad(read(text, area="Netherlands")) == [[""] * 4]
    assert "as in --set data.country=NL" in caplog.text
    assert abroad(read(text, area="Netherlands", country=["NL", "NLD"])) == [[6, 20, "", ""]]


def test_each_reporting_country_is_its_own_cases_home(read):
    kinds = {"BE,,BE,": 5, "NL,,BE,": 2, "BE,,NL,": 1, "NL,,NL,": 4}
    table = read(cases(TESSY, kinds), incomplete_years="fit")
    assert abroad(table) == [[1, 6, "", ""], [2, 6, "", ""]]


def test_those_diagnosed_before_arrival_count_in_the_year_that_they_came(read, caplog):
    rows = [f"{day},," for day in days_of([12] * 3, 2019)]
    rows += ["2005-03-01,2020-05-01,", "2019-03-01,2020,2021-02-01", "2020-03-01,2020,"]
    table = read(as_list(rows, "diagnosis_date,date_of_arrival,Date of report"))
    assert series(table) == {2019: 12, 2020: 13, 2021: 12}
    assert series(table, "previously_diagnosed") == {2019: 0, 2020: 1, 2021: 1}
    assert "2 case(s) have a diagnosis before their arrival" in caplog.text


def test_a_list_without_the_columns_leaves_its_years_missing(tmp_path):
    (old := tmp_path / "old.csv").write_text(cases("infected_abroad", {"yes": 6, "no": 14}))
    (new := tmp_path / "new.csv").write_text(as_list(days_of([20], 2021)))
    table = load_table([new], ReadSettings(), load_table([old]).table).table
    assert (series(table), series(table, "infected_abroad")) == ({2020: 20, 2021: 20}, {2020: 6})


def test_ecdcs_dummy_cases_agree_with_an_independent_count(reference_data, caplog):
    path = reference_data / "ecdc/case_based_dummy.csv"
    # Its cases are British, under the name of Brazil.
    assert np.isnan(list(series(hivcal.read(path), "infected_abroad").values())).all()
    assert "seldom or never has its own country" in caplog.text
    rows = pd.read_csv(path, dtype=str).query("dateofdiagnosisyear == '2010'")
    is_native = (rows["countryofbirth"] == "UK") | (rows["regionoforigin"] == "REPCOUNTRY")
    is_abroad = ~rows["probablecountryofinfection"].fillna("UNK").isin(["UK", "UNK"])
    table = hivcal.read(path, settings={"data.country": "UK"})
    assert series(table, "infected_abroad")[2010] == (is_abroad & ~is_native).sum()
