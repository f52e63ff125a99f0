"""ECDC's folder of tables, and CDC's stages."""

import pytest

import hivcal

ECDC = {
    "HIV.csv": "YearPos,MSM,Others\n2017,30,10\n2018,20.6,12\n",
    "HIV_CD4_1.csv": "Year,MSM,Others\n2017,9,\n2018,8,2\n",
    "HIVAIDS.csv": "Year,MSM,Others\n2018,1,3\n",
    "Dead.csv": "YearDeath,MSM,Others\n2018,4,5\n2019,1,0\n",
}
STAGES = """geography,fips,year,diagnoses,stage0,stage1,stage2,stage3,stage_unknown,report
Northland,06,2015,400,,100,120,80,100,1
Northland,06,2016,1000,,250,300,200,250,2
Northland,06,2017,990,60,250,300,200,180,3
"""


def cells(table):
    rows = table[table["population"] == ""] if "population" in table else table
    return rows.set_index(["indicator", "year"])["value"]


def test_ecdcs_populations_are_summed_in_whole_people_and_whole_years(read, caplog):
    found = cells(read(ECDC, area="Northland"))
    assert found.dropna().to_dict() == {
        ("aids_at_diagnosis", 2018): 4,
        ("cd4_500_plus", 2017): 9,
        ("cd4_500_plus", 2018): 10,
        ("deaths", 2018): 9,
        ("diagnoses", 2017): 40,
        ("diagnoses", 2018): 33,
    }
    assert all(x in caplog.text for x in ("rounded", "2019 on may be only part", "were summed"))


def test_one_of_ecdcs_populations_can_be_chosen(read):
    table = read(ECDC, where={"population": "msm"})
    assert set(table["geography"]) == {"My area: MSM"}
    assert cells(table)["diagnoses"].tolist() == [30, 21]


def test_ecdcs_files_must_have_the_same_populations(read):
    with pytest.raises(hivcal.InputError, match=r"Dead\.csv: its populations"):
        read(ECDC | {"Dead.csv": "Year,MSM\n2018,4\n"})


def test_a_table_that_only_shares_a_name_with_ecdcs_is_read_as_itself(read):
    files = {"HIV.csv": "Year,Deaths\n2018,4\n", "HIVAIDS.csv": "Year,Diagnoses\n2018,9\n"}
    assert cells(read(files)).to_dict() == {("deaths", 2018): 4, ("diagnoses", 2018): 9}


def test_cdcs_stages_keep_their_own_denominator_and_give_way_on_diagnoses(read, caplog):
    later = "geography,year,diagnoses\nNorthland,2017,950\n"
    table = read({"stages.csv": STAGES, "later.csv": later})
    assert cells(table)["diagnoses"].to_dict() == {2016: 1000, 2017: 950}
    assert cells(table)["stage0_at_diagnosis"].to_dict() == {2017: 60}
    assert table.query("indicator == 'cd4_200_499'")["denominator"].tolist() == [400, 1000, 990]
    assert "only part of the area" in caplog.text


def test_stages_that_add_up_to_more_than_the_diagnoses_get_a_warning(read, caplog):
    read("geography,year,diagnoses,cd4_500_plus,cd4_under_200\nA,2020,50,30,30\n")
    assert "Counted twice?" in caplog.text


def test_stage_3_above_the_diagnoses_is_refused_whatever_its_denominator(read):
    text = "geography,year,diagnoses,stage3_at_diagnosis,stage3_at_diagnosis_denominator\n"
    with pytest.raises(hivcal.InputError, match="more than diagnoses"):
        read(f"{text}A,2020,10,20,90\n")


def test_the_real_files_give_their_printed_figures(reference_data):
    dutch = cells(hivcal.read(reference_data / "ecdc/netherlands_2018/input"))
    assert [dutch[x, 2010] for x in ("diagnoses", "cd4_500_plus", "cd4_under_200")] == [
        1234,
        291,
        136,
    ]
    two = cells(hivcal.read(reference_data / "ecdc/two_populations"))
    assert two["aids_at_diagnosis", 2016] == round(103.23 + 206.46)
    states = hivcal.read(reference_data / "us_stage").query(
        "geography == 'New York' and year == 2018"
    )
    assert cells(states)[["stage0_at_diagnosis", "cd4_200_499"]].tolist() == [231, 803]
