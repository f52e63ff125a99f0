from hivcal.models.shared.results.presentation import Curve, Curves, Forest, Panel
from hivcal.outputs.drawing.alt_text import describe
from tests.outputs.examples import estimates


def test_alt_text_gives_the_shape_and_the_extremes():
    hump = Curve("Fit", estimates([1e-9, 52.3, 20], [2019, 2020, 2021]))
    assert describe(Curves([Panel("Year", "Cases", [hump])])) == (
        "Chart. Cases against Year: Fit goes from 0 at 2019, by way of a peak of 52 at 2020, to 20 "
        "at 2021."
    )
    text = describe(Forest({"Rate": estimates([3, 2.2, 4], list("ABC"))}))
    assert "from 2.2 (1.5 to 3.3) for B to 4.0 (2.8 to 6.0) for C" in text
