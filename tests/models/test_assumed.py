"""Each first page names the inputs that its data did not give."""

import pandas as pd
import pytest

import hivcal
from hivcal.models.registry import find_model
from hivcal.models.shared.results.assumed import assumptions
from hivcal.outputs.contents import Contents
from tests.conftest import TESTS


def sureness(fixture, change):
    run = hivcal.load(TESTS / "fixtures" / fixture)
    run.data = change(run.data)
    model = find_model(run.manifest["settings"]["model"])
    return " ".join(Contents(run, model).presentation.first_page.sureness)


@pytest.mark.parametrize(
    ("fixture", "indicator", "words"),
    [
        ("format_4/self_testing", "virally_suppressed", "the share virally suppressed"),
        ("format_4/self_testing", "deaths", "the death rate"),
        ("format_2/test_and_treat", "aids_deaths", "how soon AIDS kills"),
        ("format_3/screening_age", "stage3_at_diagnosis", "how soon people are diagnosed"),
        ("format_3/kit_distribution", "kits_reported_used", "how many kits go unused"),
    ],
)
def test_an_input_is_called_assumed_only_without_its_data(fixture, indicator, words):
    assert words not in sureness(fixture, lambda rows: rows)
    without = sureness(fixture, lambda rows: rows[rows["indicator"] != indicator])
    assert words in without.partition("For want of data, we assumed")[2]


def test_an_input_that_only_some_areas_have_is_said_to_be_borrowed():
    rows = pd.DataFrame({"geography": ["A", "A", "B"], "indicator": ["deaths", "x", "x"]})
    assert assumptions(rows, {"deaths": ["deaths"], "x": ["x"]}) == [
        "For areas with no data, we took deaths from the others."
    ]
