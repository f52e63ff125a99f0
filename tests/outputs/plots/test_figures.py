import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hivcal.data.indicators import INDICATORS
from hivcal.models.shared.results.presentation import Curve, Curves, Figure, Forest, Panel, Surfaces
from hivcal.outputs.drawing.style import finish, house_style
from hivcal.outputs.plots.fit import predictive_figure
from hivcal.outputs.plots.results import draw, in_parts
from tests.legibility import faults
from tests.outputs.examples import MARKS, estimates

AREAS = [f"Prince George's County {n}" for n in range(50)] + [
    "Doña Ana and its many neighbours, NM"
]


def medians(values, index):
    return pd.DataFrame({"median": values}, index)


@pytest.mark.parametrize(("width", "inches", "parts"), [("single", 3.5, 2), ("double", 7.2, 1)])
def test_51_areas_fit_a_page_with_no_label_on_another(width, inches, parts):
    rows = estimates(np.linspace(0.011, 0.024, 51), AREAS).assign(published=0.02)
    panels = {f"Mortality rate in stage {n} (a year)": rows[:: (-1) ** n] for n in range(4)}
    with house_style(width):
        drawn = [draw(x.plot) for x in in_parts(Figure("rates", "Rates.", Forest(panels)))]
        finish(drawn[-1].figure, MARKS)
        assert faults(drawn[-1].figure) == []
    assert (len(drawn), drawn[0].figure.get_figwidth()) == (parts, inches)
    numbers = pd.concat(x.numbers for x in drawn)
    assert numbers["geography"].tolist() == 4 * AREAS
    assert numbers["median"].tolist() == 4 * rows["median"].tolist()


@pytest.mark.parametrize("width", ["single", "double"])
def test_long_labels_under_a_few_rows_leave_them_room(width):
    rows = estimates([1e5, 2e5, 3e5], ["As run", "Priors weaker (power 0.8)", "Priors stronger"])
    rows["published"] = np.nan
    label = "Infections averted by moving kits to partners of ART patients"
    with house_style(width):
        figure = draw(Forest({f"{label} ({n})": rows for n in range(5)})).figure
        finish(figure, MARKS)
        assert faults(figure) == []


def test_ten_stratified_indicators_fit_one_column():
    values = estimates([20, 300, 4000], range(3)).assign(observed=[22, 290, 9000])
    rows = values.assign(
        geography="Here", year=2020, denominator=np.nan, inside=[True, True, False]
    )
    table = pd.concat([rows.assign(indicator=x) for x in list(INDICATORS)[:10]], ignore_index=True)
    with house_style("single"):
        drawn = predictive_figure(table)
        finish(drawn.figure, MARKS)
        assert faults(drawn.figure) == []
    assert {ax.get_xlabel() for ax in drawn.figure.axes} == {"Observed"}
    assert "New infections, 2 of 3" in drawn.alt


def test_bars_stand_side_by_side_and_a_cloud_is_not_joined():
    names = [f"Distribution mode {n}" for n in range(9)]
    bars = [Curve(x, medians(np.arange(9.0) + n, names), "bars") for n, x in enumerate("AB")]
    clouds = [Curve(x, medians([3.0, 1, 2], [0.5, 0.1, 0.3]), "cloud") for x in "AB"]
    with house_style("single"):
        figure = draw(Curves([Panel("Mode", "Kits", bars), Panel("Gain", "Cost", clouds)])).figure
        finish(figure, [])
        assert faults(figure) == []
    first, second = figure.axes[0].containers
    assert [bar.get_height() for bar in second] == list(range(1, 10))
    assert first[0].get_x() + first[0].get_width() == pytest.approx(second[0].get_x())
    assert first[0].get_hatch() != second[0].get_hatch()
    looks = {(x.get_linestyle(), x.get_marker()) for x in figure.axes[1].lines}
    assert looks == {("None", "o"), ("None", "^")}


def test_a_band_with_no_upper_limit_runs_to_the_top():
    rows = estimates([1, 2, 3], [0.0, 1, 2]).assign(upper=[2, 3, np.inf])
    (ax,) = draw(Curves([Panel("x", "y", [Curve("Fit", rows)])])).figure.axes
    assert ax.collections[0].get_paths()[0].vertices.max(axis=0).tolist() == [2, ax.get_ylim()[1]]


def test_harm_is_red_and_hatched_whichever_its_sign():
    values = xr.DataArray([[-4.0, 0], [0, 4]], {"x": [0, 1], "y": [0, 1]})
    plot = Surfaces("x", "y", {"Gain": values, "Rise": values}, harms=["Rise"])
    for ax, harm in zip(draw(plot).figure.axes[:2], (-1, 1), strict=True):
        (filled,) = ax.collections
        red, _, blue, _ = filled.to_rgba(4 * harm)
        assert red > blue
        assert [bool(x) for x in filled.hatches] == (harm * filled.layers > 0).tolist()
