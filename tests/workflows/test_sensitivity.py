"""`sensitivity`, on a model whose every variant is known in closed form."""

import html

import pandas as pd
import pytest
from scipy import stats

import hivcal
from hivcal import InputError
from hivcal.workflows import variants

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_drawing")]

EXACT = {"priors.reach": 0.5, "sampler.cores": 1}
ODD = '<b>$x$ & "y"</b>'
ALTERNATIVES = f"""
[sensitivity.alternatives]
'{ODD}' = {{ priors.yearly_diagnoses = "gamma(100, 2.5)" }}
"Without 2020" = {{ data.exclude_years = [2020] }}
"Far" = {{ priors.yearly_diagnoses = "gamma(400, 16)" }}
"Longer" = {{ sweep.years = 4 }}
"""


def page(run):
    return html.unescape((run.path / "sensitivity.html").read_text(encoding="utf-8"))


def table(run, name):
    return pd.read_csv(run.path / "sensitivity" / f"{name}.csv")


def limits(run, variant):
    rows = table(run, "variant_results").set_index("variant")
    return rows.loc[variant, ["median", "lower", "upper"]].tolist()


def exact(shape, rate):
    return pytest.approx(stats.gamma(shape, scale=1 / rate).ppf([0.5, 0.025, 0.975]), rel=0.015)


def test_alternatives_are_refitted_or_swept_and_set_side_by_side(toy):
    toy["workflow"].write_text(toy["workflow"].read_text() + ALTERNATIVES)
    run = hivcal.sensitivity(hivcal.run(**toy, settings=EXACT))
    assert limits(run, ODD) == exact(244, 5.5)
    assert limits(run, "Far") == exact(544, 19)
    assert limits(run, "Without 2020") == exact(91, 2.05)
    assert limits(run, "Longer") == pytest.approx([2 * x for x in limits(run, "As run")], 1e-5)
    assert "It moves most under “Longer”" in page(run)
    assert "<b>$x$" not in (run.path / "sensitivity.html").read_text(encoding="utf-8")

    quick = hivcal.sensitivity(run, refit=False)
    rows = table(quick, "variant_results").set_index("variant")
    assert rows.loc[["Far", "Longer"], "status"].tolist() == ["needs a refit", "passed"]
    assert rows.loc[ODD, "how"].startswith("reweighted")
    assert "Not tried: 2 of the variants" in page(quick)


def test_unreliable_weights_lead_to_a_refit_at_that_power(toy, monkeypatch):
    run = hivcal.run(**toy, settings=EXACT)
    monkeypatch.setattr(variants, "POWERS", (0.02, 1.25))
    hivcal.sensitivity(run, settings={"sampler.draws": 20_000})
    how = table(run, "variant_results").set_index("variant")["how"]
    assert how["Data weaker (power 0.02)"].endswith("refitted")
    assert limits(run, "Data weaker (power 0.02)") == pytest.approx(
        stats.gamma(2 + 0.02 * 144, scale=1 / 0.11).ppf([0.5, 0.025, 0.975]), rel=0.04
    )
    assert how["Data stronger (power 1.25)"].startswith("reweighted")
    assert limits(run, "Data stronger (power 1.25)") == exact(2 + 1.25 * 144, 3.8)


@pytest.mark.parametrize(("low", "is_flagged"), [(20, True), (42, False)])
def test_a_planted_conflict_is_flagged_and_a_clean_case_is_not(toy, low, is_flagged):
    prior = {"priors.yearly_diagnoses": f"95% between {low} and {1.4 * low}"}
    run = hivcal.sensitivity(hivcal.run(**toy, settings=EXACT | prior), refit=False)
    assert ("contradict the prior for yearly diagnoses" in page(run)) == is_flagged
    assert ("pull apart on people reached" in page(run)) == is_flagged
    assert ("No conflict between the priors and the data" in page(run)) != is_flagged


def test_a_constant_result_gets_a_message(toy):
    run = hivcal.sensitivity(hivcal.run(**toy, settings={"sweep.years": 0}), refit=False)
    assert "People reached is 0 in every draw" in page(run)
    assert "nan" not in page(run).lower().partition("<body>")[2].split("base64")[0]


def test_the_page_outlives_a_new_report_and_is_set_aside_by_new_scenarios(toy):
    run = hivcal.run(**toy)
    (run.path / "sensitivity.html").write_text("mine")
    with pytest.raises(InputError, match="is not part of that run"):
        hivcal.sensitivity(run, refit=False)
    (run.path / "sensitivity.html").unlink()
    written = page(hivcal.sensitivity(run, refit=False))
    assert "Its interval rests on an assumption: reach, of which the data say nothing" in written
    assert page(hivcal.report(run)) == written
    hivcal.sweep(run, settings={"sweep.years": 3})
    names = sorted(x.name for x in run.path.glob("sensitivity*"))
    assert names == ["sensitivity-outdated-1", "sensitivity-outdated-1.html"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "alternative 'Odd': it changes seed"),
        ({}, "alternative 'Odd': it changes nothing"),
        ({"priors": {"reech": 1}}, "alternative 'Odd': unknown prior 'reech'"),
        ({"sweep": {"years": "long"}}, "alternative 'Odd': setting 'sweep.years'"),
    ],
)
def test_a_faulty_alternative_is_refused_before_the_fit(toy, no_compiling, change, message):
    with pytest.raises(InputError, match=message):
        hivcal.run(**toy, settings={"sensitivity.alternatives.Odd": change})
