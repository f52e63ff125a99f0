import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.figure import Figure as Sheet
from PIL import Image

import hivcal
from hivcal.data.indicators import INDICATORS
from hivcal.models.shared.results.presentation import Curve, Curves, Figure, Forest, Panel, Surfaces
from hivcal.outputs.drawing.alt_text import describe
from hivcal.outputs.drawing.canvas import Canvas
from hivcal.outputs.drawing.style import Drawn, finish, house_style, new_figure
from hivcal.outputs.pages.page import Page
from hivcal.outputs.plots.fit import predictive_figure
from hivcal.outputs.plots.results import draw, in_parts
from hivcal.outputs.text import checks
from tests.conftest import TESTS
from tests.legibility import faults

FIXTURES = TESTS / "fixtures"
MARKS = ["UNRELIABLE: the fit failed its diagnostics", "SIMULATED DATA"]
AREAS = [f"Prince George's County {n}" for n in range(50)] + [
    "Doña Ana and its many neighbours, NM"
]


def estimates(medians, index):
    medians = np.asarray(medians, float)
    limits = {"median": medians, "lower": 0.7 * medians, "upper": 1.5 * medians}
    return pd.DataFrame(limits, index)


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


def test_the_measure_finds_each_fault():
    with house_style():
        figure = new_figure(11)
        for x, size in ((0.5, 8), (0.51, 8), (0.99, 5)):
            figure.text(x, 0.5, "A label", size=size)
        assert [x.split()[-1] for x in faults(figure)] == ["label'", "off", "small", "tall"]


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


def test_strata_are_named_in_the_check_and_stay_out_of_totals():
    run = hivcal.load(FIXTURES / "format_1" / "run")
    assert "deaths" in set(checks.yearly_totals(run)["indicator"])
    observed = run.posterior["observed_data"]
    observed.coords["deaths_stratum"] = "deaths_row", ["sex=male"] * observed.sizes["deaths_row"]
    assert "deaths" not in set(checks.yearly_totals(run)["indicator"])
    strata = checks.predictive_check(run).groupby("indicator")["stratum"].first()
    assert (strata["deaths"], strata["diagnoses"]) == ("sex=male", "")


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


def test_alt_text_gives_the_shape_and_the_extremes():
    hump = Curve("Fit", estimates([1e-9, 52.3, 20], [2019, 2020, 2021]))
    assert describe(Curves([Panel("Year", "Cases", [hump])])) == (
        "Chart. Cases against Year: Fit goes from 0 at 2019, by way of a peak of 52 at 2020, to 20 "
        "at 2021."
    )
    text = describe(Forest({"Rate": estimates([3, 2.2, 4], list("ABC"))}))
    assert "from 2.2 (1.5 to 3.3) for B to 4.0 (2.8 to 6.0) for C" in text


def test_a_saved_figure_has_its_fonts_its_words_and_on_request_a_tiff(tmp_path):
    page = Page(tmp_path / "page.html", "figures", "tables", MARKS[1:], tiff=True)
    with house_style("single"):
        figure = new_figure(1.5)
        # The second word is not in the small font.
        figure.add_subplot().set(xlabel="Rate, α, Київ", ylabel="Cases")
        shown = page.figure("x", "A caption.", Drawn(figure, pd.DataFrame({"x": [1]})))
    assert shown["alt"] == "SIMULATED DATA. Chart. Cases against Rate, α, Київ"
    words = (tmp_path / "figures/x.txt").read_text(encoding="utf-8")
    assert words == f"Caption: SIMULATED DATA. A caption.\n\nAlt text: {shown['alt']}\n"
    pdf = (tmp_path / "figures/x.pdf").read_bytes()
    assert pdf.count(b"/FontFile2") == pdf.count(b"/Type /FontDescriptor") >= 3
    assert b"/Type3" not in pdf
    svg = (tmp_path / "figures/x.svg").read_text(encoding="utf-8")
    assert "<text" not in svg
    assert set(re.findall('href="#(.*?)"', svg)) <= set(re.findall('id="(.*?)"', svg))
    with Image.open(tmp_path / "figures/x.tiff") as image:
        assert (image.mode, image.width, image.info["dpi"]) == ("RGB", 2100, (600, 600))


def test_plot_makes_a_marked_figure_with_nothing_cut_off():
    axes = hivcal.plot(FIXTURES / "format_2" / "test_and_treat", "misfit")
    figure = axes[0].figure
    plt.close(figure)
    assert len(axes) == 5
    assert "UNRELIABLE" in figure.get_suptitle()
    assert faults(figure) == []


def test_plot_draws_in_the_axes_given_and_marks_them():
    run = hivcal.load(FIXTURES / "format_1" / "run")
    left, right, other = Sheet().subplots(1, 3)
    assert list(hivcal.plot(run, "incidence_reduction", [left, right])) == [left, right]
    wanted = run.summary.query("quantity == 'mean_incidence_reduction'")["median"]
    assert sorted(left.lines[0].get_xdata()) == sorted(wanted)
    for ax in (left, right):
        assert re.search(r"UNRELIABLE.*SIMULATED DATA", ax.texts[0].get_text(), re.DOTALL)
    divided = Canvas([other]).grid(2, 2)
    assert divided[0] is other
    assert right.bbox.x1 < other.bbox.x0 < other.bbox.x1 < divided[1].bbox.x0


def test_plot_refuses_what_it_cannot_draw():
    run = FIXTURES / "format_2" / "outbreak"
    with pytest.raises(
        hivcal.InputError, match=r"no figure 'x'.*reconstruction, .*prior_posterior"
    ):
        hivcal.plot(run, "x")
    with pytest.raises(hivcal.InputError, match="'ax' must be Matplotlib axes"):
        hivcal.plot(run, "sweep", Sheet())
    with pytest.raises(hivcal.InputError, match="3 axes, but this figure has 2 panel"):
        Canvas(Sheet().subplots(3)).grid(2, 2)


def test_an_unknown_width_is_refused():
    with pytest.raises(hivcal.InputError, match=r"report\.figure_width.*'single' or 'double'"):
        hivcal.report(FIXTURES / "format_1" / "run", settings={"report.figure_width": "wide"})
