import numpy as np
import pytest

from hivcal.calibration.validation import ranks


def coverage(rng, shift=0.0, width=1.0, count=200, failed=()):
    fits = [
        {
            "replicate": number,
            "problems": [],
            "places": [
                {"kind": "result", "quantity": "x"}
                | ranks.placed(rng.normal(), rng.normal(shift, width, 400), rng)
            ],
        }
        for number in range(count)
    ]
    return ranks.coverage_of(ranks.places_of([*fits, *failed])).iloc[0]


@pytest.mark.parametrize(
    ("shift", "width", "verdict"),
    [
        (0, 1, ranks.SOUND),
        (0, 0.6, ranks.NARROW),
        (0, 1.8, ranks.WIDE),
        (0.5, 1, ranks.HIGH),
        (-0.5, 1, ranks.LOW),
    ],
)
def test_each_fault_is_named(shift, width, verdict):
    assert coverage(np.random.default_rng(0), shift, width)["verdict"] == verdict


def test_a_sound_model_is_seldom_flagged_and_its_error_is_right():
    rng = np.random.default_rng(0)
    found = [coverage(rng, count=100) for _ in range(100)]
    assert sum(x["verdict"] != ranks.SOUND for x in found) <= 4
    spread = np.std([x["coverage_95"] for x in found])
    assert np.mean([x["standard_error"] for x in found]) == pytest.approx(spread, rel=0.3)


def test_a_fit_with_no_draws_counts_as_a_miss():
    failed = [{"replicate": -x, "problems": ["no draws"], "places": []} for x in range(1, 51)]
    row = coverage(np.random.default_rng(0), count=50, failed=failed)
    assert (row["replicates"], row["failed"]) == (100, 50)
    assert row["coverage_95"] == pytest.approx(row["coverage_95_passed"] / 2)
    assert row["verdict"] != ranks.SOUND


def test_ties_are_spread_evenly():
    rng = np.random.default_rng(0)
    found = [ranks.placed(rng.integers(3), rng.integers(3, size=99), rng) for _ in range(2000)]
    counts, _ = np.histogram([x["rank"] for x in found], 5, (0, 1))
    assert counts.tolist() == pytest.approx([400] * 5, abs=60)
