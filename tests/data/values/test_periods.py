import pytest

from hivcal.data.values.periods import period_in

LABELS = {
    "part": "2024 YTD|YTD 2024|2024 Q1|2024-Q2|Q1-Q3 2024|H1 2024|2024H1|Jan-Jun 2024"
    "|2024 (Jul-Dec)|2024 (partial)|2024 (through June)|2024 thru Sept|2024 (as of 6/30/2024)"
    "|2024 (6 months)|2024 (first half)|2024 to date|2024 [incomplete]|2024 (weeks 1-26)"
    "|2024 (Jan-Jun, preliminary)|1/1/2024 - 6/30/2024|2024 (not a full year)|2024 (to Dec 15)",
    "preliminary": "2024 - provisional|2024 (prelim.)|2024p|2024 (p)|2024 (not final)",
    "whole": "2024|2024 Q1-Q4|Jan–Dec 2024|2024 (1 Jan - 31 Dec)|2024 (as of March 2025)|CY2024"
    "|2024 (12 months)|2024 (COVID-19 Pandemic)|2024 (final)|2024†|2024 (as of Dec 31)",
    "unclear": "2024 (enero-junio)|2024 (new system)",
}


@pytest.mark.parametrize("standing", LABELS)
def test_a_label_says_how_its_year_stands(standing):
    labels = LABELS[standing].split("|")
    assert {x: period_in(x)[:2] for x in labels} == dict.fromkeys(labels, (2024, standing))


@pytest.mark.parametrize("label", ["FY2019", "2019-20", "2019/2020", "2019-06", "2019.5", "19"])
def test_what_is_no_calendar_year(label):
    assert period_in(label) is None
