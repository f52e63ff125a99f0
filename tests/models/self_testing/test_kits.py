import itertools
import shutil
from contextlib import suppress

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import hivcal
from hivcal.models.self_testing.scenarios.kit_splits import best_split, whole_split
from hivcal.models.self_testing.scenarios.kits import OUTCOMES, outcomes, yearly_care_cost
from hivcal.models.self_testing.scenarios.projection import project
from hivcal.models.self_testing.scenarios.simulation import SimulateSettings, baseline_of
from hivcal.models.self_testing.settings import SweepSettings
from hivcal.models.shared.kernels.named_arrays import NamedArray
from tests.conftest import TESTS

STAGES = ("acute", "chronic", "aids", "diagnosed")


def run(baseline, kits, changes=(), **settings):
    p = {**baseline, **dict(changes)}
    return dict(zip(OUTCOMES, outcomes(baseline, p, kits, SweepSettings(**settings)), strict=True))


def undiagnosed(baseline):
    return sum(baseline[x] for x in STAGES[:3])


def by_scipy(r, kits, discount=0.03):
    """Takers and others as separate people, with a third copy for the takers had they no kits."""
    spreading, dying = (
        np.array([r[f"{x}_{y}"] for y in STAGES]) for x in ("transmission", "mortality")
    )
    testing, lab, own, delay = (
        np.array([r[f"{x}_{y}"] for y in STAGES[:3]])
        for x in ("testing", "lab_sensitivity", "self_test_sensitivity", "delay")
    )
    start, reach = np.array([r[x] for x in STAGES]), r["kit_reach"]

    def moves(found):
        leaving = np.diag(dying + np.append(found, 0) + [r["to_chronic"], r["to_aids"], 0, 0])
        leaving[1, 0], leaving[2, 1], leaving[3, :3] = -r["to_chronic"], -r["to_aids"], -found
        return -leaving

    def solved(kits):
        using = kits * r["kit_used_share"] * r["kit_positivity"] / (reach * own @ start[:3])
        kept = np.append(np.exp(-r["kit_displacement"] * using / testing[:2]), 1)
        confirming = using * own * r["kit_linkage"]
        found = lab * testing * kept + confirming / (1 + confirming * delay)
        usual, faster, first = moves(lab * testing), moves(found), np.eye(4)[0]

        def slopes(t, y):
            others, takers, unkitted = y[:12].reshape(3, 4)
            new, worth = spreading @ (others + takers), np.exp(-discount * t)
            return [
                *(usual @ others + (1 - reach) * new * first),
                *(faster @ takers + reach * new * first),
                *(usual @ unkitted + reach * new * first),
                *((found - lab * testing) @ takers[:3], new, worth * new),
                *(worth * (takers[3] - unkitted[3]), worth),
            ]

        begin = [*np.outer([1 - reach, reach, reach], start).ravel(), 0, 0, 0, 0, 0]
        y = solve_ivp(slopes, (0, 10), begin, "LSODA", rtol=1e-11, atol=1e-9).y[:, -1]
        return y[:3].sum() + y[4:7].sum(), *y[12:]

    (left, found, new, valued, care, span), (left_0, _, new_0, valued_0, *_) = map(
        solved, (kits, 0)
    )
    ageing = moves(lab * testing)
    ageing[3, 3] = -1 / r["years_in_care"]
    cared_for = np.linalg.inv(discount * np.eye(4) - ageing)[3, 0]
    price = r["kit_cost"] - r["kit_used_share"] * r["kit_displacement"] * r["clinic_test_cost"]
    net = kits * price * span + r["lifetime_cost"] * (care / cared_for + valued - valued_0)
    return [found, left_0 - left, new_0 - new, 10 * kits * r["kit_cost"], net]


def test_a_programme_matches_scipy(baseline):
    some = baseline.draws(slice(12))
    kits = 20 * undiagnosed(some)
    expected = [by_scipy({x: y[at] for x, y in some.items()}, kits[at]) for at in range(12)]
    found = np.array([x[0] for x in run(some, [kits]).values()])
    np.testing.assert_allclose(found.T, expected, rtol=1e-4)


def test_a_year_of_care_gives_both_of_binghams_lifetime_costs(priors):
    us = baseline_of(SimulateSettings())
    p = {"lifetime_cost": 420_285, "years_in_care": priors["years_in_care"].distribution.median}
    yearly = yearly_care_cost(us, p, 0.03)
    assert yearly == pytest.approx(
        yearly_care_cost(us, p | {"lifetime_cost": 1_079_999}, 0), rel=0.05
    )
    assert yearly_care_cost({**us, "mortality_diagnosed": 0.001}, p, 0.03) == yearly


def test_no_kits_change_nothing_in_any_draw(baseline):
    assert not any(x[0].any() for x in run(baseline, [0, 5000]).values())


@pytest.mark.parametrize("each", [1, 1e3, 1e6])
def test_diagnoses_never_exceed_the_undiagnosed(baseline, each):
    found = run(baseline, [each * undiagnosed(baseline)])
    infections = project(baseline, [0], [0], 10)["infections"] - found["infections_averted"]
    most = baseline["kit_reach"] * (undiagnosed(baseline) + infections)
    assert (found["extra_diagnoses"] < most).all()


def test_returns_fall(baseline):
    averted = run(baseline, np.outer([10, 100], undiagnosed(baseline)))["infections_averted"]
    assert 1 < np.median(averted[1] / averted[0]) < 7


def test_a_programmes_own_counts_set_its_first_yield(baseline):
    # So many are undiagnosed that the wait for confirmation does not limit the yield.
    scale = 1e8 / undiagnosed(baseline)
    large = NamedArray.of({**baseline, **{x: scale * baseline[x] for x in STAGES}})
    counts = {"programme_kits": 5000, "programme_diagnoses": 12}
    found = run(large, [5000], {"kit_displacement": 0}, years=1e-4, **counts)["extra_diagnoses"]
    expected = stats.gamma(12.5).ppf(stats.norm.cdf(baseline["programme_chance"]))
    np.testing.assert_allclose(found[0] / 1e-4, expected, rtol=0.02)


def test_the_best_split_beats_every_other_on_a_lattice():
    gains, sizes = np.array([[5.0], [30], [12]]), np.array([[400.0], [3000], [9000]])

    def averted(kits):
        return gains * kits / (kits + sizes)

    tried = np.outer([0.5, 0.3, 0.2], [0, 250, 500, 1e3, 2e3, 5e3, 1e4, 2e4, 5e4, 1e5])
    best = best_split(5000, tried, averted(tried))
    lattice = [(x, y, 5000 - x - y) for x, y in itertools.product(range(0, 5001, 50), repeat=2)]
    others = averted(np.transpose([x for x in lattice if x[2] >= 0])).sum(axis=0)
    assert best.sum() == 5000
    assert averted(best[:, None]).sum() > 0.999 * others.max()
    assert whole_split(10, np.array([1.0, 1, 1])).tolist() == [4, 3, 3]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"kits": -1}, "sweep.kits"),
        ({"programme_kits": 100}, "give both"),
        ({"programme_kits": 10, "programme_diagnoses": 11}, "is above"),
    ],
)
def test_impossible_settings_are_refused(given, message):
    with pytest.raises(hivcal.InputError, match=message):
        SweepSettings.checked(given, "here", "sweep")


@pytest.mark.slow
@pytest.mark.usefixtures("no_drawing")
@pytest.mark.parametrize("name", ["format_1/run", "format_4/self_testing", "format_4/cd4"])
def test_kits_are_costed_on_a_saved_run_of_any_structure(name, tmp_path):
    folder = shutil.copytree(TESTS / "fixtures" / name, tmp_path / "run")
    with suppress(hivcal.DiagnosticsError):
        hivcal.sweep(folder, settings={"sweep.kits": 20000, "priors.kit_cost": 20})
    swept = hivcal.load(folder)
    rows = swept.summary.query("scenario == 'kits=20000'").set_index(["quantity", "geography"])
    assert (
        rows.loc[("programme_cost", ""), "median"]
        == 20000 * 20 * swept.manifest["settings"]["sweep"]["years"]
    )
    averted = rows.loc["infections_averted", "mean"]
    assert 0 < averted[""] == pytest.approx(averted.drop("").sum(), rel=1e-4)
    by_split = swept.scenarios["infections_averted"].sel(kit_geography="").mean(["chain", "draw"])
    assert len(by_split) == 1 + (len(averted) > 2)
    assert by_split[-1] >= 0.999 * by_split[0]
    assert "posting 20,000 kits a year" in (folder / "report.html").read_text(encoding="utf-8")
