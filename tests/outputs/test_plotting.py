import re

import pytest
from matplotlib import pyplot as plt
from matplotlib.figure import Figure as Sheet

import hivcal
from hivcal.calibration.runs.migration.results import with_todays_results
from hivcal.models.self_testing.model import MODEL
from hivcal.outputs.drawing.canvas import Canvas
from tests.conftest import TESTS
from tests.legibility import faults

FIXTURES = TESTS / "fixtures"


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
    wanted = with_todays_results(run, MODEL).summary.query(
        "quantity == 'mean_incidence_reduction'"
    )["median"]
    assert sorted(left.lines[0].get_xdata()) == pytest.approx(sorted(wanted), rel=1e-5)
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
