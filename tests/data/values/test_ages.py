import pytest

from hivcal import InputError
from hivcal.data.values.ages import OLDEST, Band, age_band, check_apart


@pytest.mark.parametrize(
    ("text", "band"),
    [
        *[("25-34", (25, 34)), ("Ages 25 – 34", (25, 34)), ("55+", (55, OLDEST)), ("30", (30, 30))],
        *[("≥50", (50, OLDEST)), ("<15", (0, 14)), ("65 and over", (65, OLDEST))],
        *[("De 15 a 24 años", (15, 24)), ("50 ans et plus", (50, OLDEST))],
    ],
)
def test_a_band_is_read(text, band):
    assert age_band(text, "row 2") == band


@pytest.mark.parametrize("text", ["34-25", "13-Dec", "", "25-34.5", "130+"])
def test_other_text_is_refused_with_its_place(text):
    with pytest.raises(InputError, match=r"row 2: .* is not an age band"):
        age_band(text, "row 2")


def test_bands_may_touch_but_not_overlap():
    check_apart([(Band(25, 34), "row 3"), (Band(13, 24), "row 2")])
    with pytest.raises(InputError, match=r"row 3: ages 24-34 overlap ages 13-24 \(row 2\)"):
        check_apart([(Band(24, 34), "row 3"), (Band(13, 24), "row 2")])
