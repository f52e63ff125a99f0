from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from hivcal.data.small_counts import HIDDEN
from hivcal.models.self_testing.disparities import RATIOS
from hivcal.models.self_testing.report import groups
from hivcal.models.shared.results.presentation import ASSUMED

ALIKE = {"median": 1.0, "lower": 0.8, "upper": 1.2, "worse": 0.5, ASSUMED: False, HIDDEN: False}
UNKNOWN, SMALL = ALIKE | {ASSUMED: True}, ALIKE | {"median": np.nan, "worse": np.nan, HIDDEN: True}


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([ALIKE, UNKNOWN], "No group clearly differs"),
        ([ALIKE, SMALL], "No group shown clearly differs"),
        ([UNKNOWN, UNKNOWN], "These data cannot compare"),
        ([UNKNOWN, SMALL], "To hide small numbers"),
        ([SMALL, SMALL], "To hide small numbers"),
    ],
)
def test_groups_are_called_alike_only_if_some_could_be_compared(rows, said, monkeypatch):
    compared = dict.fromkeys(RATIOS, pd.DataFrame(rows, ["X", "Y"]))
    monkeypatch.setattr(groups, "_compared", lambda _: compared)
    monkeypatch.setattr(groups, "_without_a_series", lambda _: [])
    (section,) = groups.sections(SimpleNamespace(posterior={}))
    (sentence,) = section.sentences
    assert sentence.startswith(said)
    in_full = groups._of_one_ratio(*compared.popitem())
    assert ("clearly differs" in in_full) == (ALIKE in rows)
