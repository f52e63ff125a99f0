"""From the sampler's variables to the kernel's inputs, and from its outputs to the likelihood.

These are formulas (see `formula.py`): compiled for the sampler, and run on arrays of draws after.
"""

import numpy as np

from hivcal.models.screening_age.kernel import AGES, GROUPS
from hivcal.models.screening_age.observations.strata import KINDS
from hivcal.models.shared.kernels.compiled import Array, Values

COHORT_SIZE = 100_000
FITTED_AGES = np.append(AGES, AGES[-1] + 1)
"""Published totals include people past the cohort's last age. One more year stands in for them."""

# The centres and width, in years of age, of the bumps that add up to a smooth random curve.
_CURVES = {"incidence": (range(16, 65, 8), 7.0), "diagnoses": (range(16, 65, 24), 24.0)}
BENDS = tuple(
    f"{curve}_{group}_{centre}"
    for curve, (centres, _) in _CURVES.items()
    for group in GROUPS
    for centre in centres
)
# The Cholesky factor of an assumed correlation of 0.5 between any two groups' curves.
_MIXING = np.linalg.cholesky(0.5 + 0.5 * np.eye(len(GROUPS)))
_YOUTH_YEARS = 2.5
_CORNER = 0.01

OUTPUTS = (
    *(f"{name}_{kind.name}" for name in ("incidence", "diagnoses") for kind in KINDS),
    *(f"{name}_{group}" for name in ("late", "staged") for group in GROUPS),
)


def by_age(ages: Values) -> dict[str, Array]:
    """The functions of age that the formulas need."""
    columns = {
        "decades": (ages - 30) / 10,
        "youth": np.exp((AGES[0] - ages) / _YOUTH_YEARS),
        "older": 1.0 * (ages > AGES[-1]),
    }
    for curve, (centres, width) in _CURVES.items():
        bumps = np.array([np.exp(-0.5 * ((ages - x) / width) ** 2) for x in centres])
        # So that a curve's variance is 1 at every age.
        bumps /= np.linalg.norm(bumps, axis=0)
        columns |= {f"{curve}_{x}": bump for x, bump in zip(centres, bumps, strict=True)}
    return columns


def _curves(curve: str, bends: Values, age: Values) -> list[Values]:
    own = [
        sum(bends[f"{curve}_{group}_{x}"] * age[f"{curve}_{x}"] for x in _CURVES[curve][0])
        for group in GROUPS
    ]
    return [sum(x * own[i] for i, x in enumerate(row) if x) for row in _MIXING]


def incidence(p: Values, bends: Values, age: Values) -> list[Values]:
    """Each group's rate among the uninfected. For MSM, it is the mean over those who enter."""
    youth = age["youth"] * np.log(p["youth_ratio"])
    return [
        p[f"{group}_incidence"]
        * np.exp(
            youth + age["decades"] * np.log(p[f"{group}_age_ratio"]) + p["incidence_bending"] * bend
        )
        for group, bend in zip(GROUPS, _curves("incidence", bends, age), strict=True)
    ]


def _high_and_low(mean: Values, ratio: Values, high_share: Values) -> tuple[Values, Values]:
    low = mean / (1 - high_share + high_share * ratio)
    return ratio * low, low


def _screening(annual: Values, never: Values, odds: Values) -> tuple[Values, Values]:
    """The annual and non-annual shares. Where the inputs pass 1, they are scaled back smoothly."""
    rest = 1 - annual - never
    rest = (rest + np.sqrt(rest * rest + _CORNER**2)) / 2
    scale = odds / (odds * (annual + rest) + never)
    return annual * scale, rest * scale


def cohort_rates(p: Values, bends: Values, age: Values, area: Values) -> list[Values]:
    """The kernel's RATES."""
    high, men = p["high_risk_share"], COHORT_SIZE * area["male_share"]
    msm = men * area["msm_share"] * p["msm_population_factor"]
    among_msm, *others = incidence(p, bends, age)
    rates = (*_high_and_low(among_msm, p["high_risk_incidence_ratio"], high), *others)
    with_age = np.exp(age["decades"] * np.log(p["testing_age_ratio"]))
    annual = _high_and_low(p["annual_screening_share"], p["annual_screening_ratio"], high)
    never = _high_and_low(p["never_screening_share"], p["never_screening_ratio"], high)
    shares = [_screening(*pair, with_age) for pair in zip(annual, never, strict=True)]
    return [
        *(msm * high, msm * (1 - high), men - msm, COHORT_SIZE - men),
        *(1 - np.exp(-rate) for rate in rates),
        *(pair[which] for which in (0, 1) for pair in shares),
        1 - np.exp(-p["other_testing_rate"] * with_age),
        *(p[x] for x in ("screening_interval", "prenatal_tested", "first_year_symptoms")),
        p["partner_yield"],
    ]


def observables(p: Values, bends: Values, seen: Values, age: Values) -> list[Values]:
    """OUTPUTS: the cohort's flows by transmission category, with what the model leaves out."""
    older = 1 + age["older"] * (p["older_ratio"] - 1)
    gaps = [np.exp(p["diagnosis_discrepancy"] * x) for x in _curves("diagnoses", bends, age)]
    scales = {group: older * gap for group, gap in zip(GROUPS, gaps, strict=True)}

    def by_kind(flows: dict[str, Values]) -> list[Values]:
        shares = [p[f"{kind.group}_injecting_share"] for kind in KINDS]
        return [
            flows[kind.group] * (share if kind.injects else 1 - share)
            for kind, share in zip(KINDS, shares, strict=True)
        ]

    late = [scales[x] * seen[f"late_{x}"] * p["late_odds_ratio"] for x in GROUPS]
    early = [scales[x] * (seen[f"diagnosed_{x}"] - seen[f"late_{x}"]) for x in GROUPS]
    return [
        *by_kind({x: older * seen[f"infected_{x}"] for x in GROUPS}),
        *by_kind({x: scales[x] * seen[f"diagnosed_{x}"] for x in GROUPS}),
        *late,
        *(x + y for x, y in zip(late, early, strict=True)),
    ]
