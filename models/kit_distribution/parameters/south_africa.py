"""South Africa's people and programme: the inputs that are taken as known.

WPP is the United Nations' World Population Prospects 2019. A model year starts in the middle of
the calendar year of its name, so 2017 is the appendix's 2017-18.
"""

import numpy as np
from scipy.special import expit

from hivcal.models.shared.arrays import Array

NAME = "South Africa"
FIRST_YEAR, FIRST_KIT_YEAR, LAST_YEAR = 2005, 2020, 2039
YOUNGEST = 15
AGES = np.arange(121)
"""Every table by age is by (sex, whole years of age), with men first."""

# WPP, in thousands: ages 15-19 to 65-69 in 2005.
ADULTS = 1000.0 * np.array(
    [
        [2696, 2519, 2145, 1874, 1566, 1304, 1077, 875, 645, 524, 393],
        [2651, 2479, 2127, 1893, 1603, 1365, 1169, 986, 752, 636, 508],
    ]
)
# WPP: ages 10-14 in 2005, 2010, 2015 and 2020, then 5-9 and 0-4 in 2020. The last is assumed again.
CHILDREN = 1000.0 * np.array(
    [[2549, 2413, 2464, 2775, 2943, 2919, 2919], [2508, 2380, 2425, 2721, 2877, 2846, 2846]]
)

STAR_YEARS = (2017, 2018, 2019)
# The appendix's Table S2, by (year, channel). It has none for clinics, whose years count alike.
STAR_KITS = np.array(
    [
        [57701, 155643, 1107, 859, 84713, 1],
        [117215, 225107, 9847, 3798, 165624, 1],
        [68720, 74531, 10183, 4923, 128951, 1],
    ],
    float,
)
# Assumed: the share of each stage that could be treated, with straight lines between these years.
ELIGIBLE = ({2013: 0, 2014: 0.25, 2015: 0.5, 2016: 1}, {2009: 0.0, 2011: 1.0}, {2005: 1.0})


def _by_band(values: list[float]) -> Array:
    """From five-year bands that start at 15, with 0 outside them."""
    table = np.zeros(len(AGES))
    table[YOUNGEST : YOUNGEST + 5 * len(values)] = np.repeat(values, 5)
    return table


def _curve(scale: float, shape: float, decay: float) -> Array:
    """The appendix's form for testing by age, which is `scale` at 25."""
    return np.asarray(scale * (AGES / 25) ** (shape - 1) * np.exp(-decay * (AGES - 25)))


# WPP's age pattern for 2015-20, scaled to the appendix's 1.2 million antenatal clients in 2020.
FERTILITY = np.outer([0, 2.41 / 500], _by_band([14.07, 24.92, 26.2, 18.38, 11.31, 4.08, 1.04]))
# A life table without HIV: Thembisa's chances of death in 2019 at 20, 30, ... 90, joined on the log
# scale. It has young adults' deaths from injury, which a Gompertz curve would miss.
_DYING = (
    [0.0024, 0.0041, 0.0056, 0.0130, 0.0295, 0.0579, 0.1137, 0.2799],
    [0.0012, 0.0022, 0.0042, 0.0080, 0.0176, 0.0375, 0.0800, 0.2260],
)
LIFE_TABLE = np.exp(
    [np.interp(AGES, range(20, 91, 10), np.log(-np.log1p(-np.array(x)))) for x in _DYING]
)
# Assumed: half of men have had sex by 18, and half of women by 17 and a half.
EXPERIENCED = expit((AGES + 0.5 - np.array([[18.0], [17.5]])) / 1.5)

# Thembisa's 2017 values: general testing, and virgins' rate as a share of that of girls of 15.
GENERAL_TESTING = np.array([_curve(0.732, 2.02, 0.0492), _curve(1, 1.22, 0.0487)])
VIRGIN_TESTING = 0.161 * GENERAL_TESTING[1, YOUNGEST]
# The appendix's own, with its Table S1 of employment.
TAXI_TESTING = np.array([_curve(7.5, 14.1, 0.469), _curve(1, 14.1, 0.469)])
WORK_TESTING = np.array([_curve(0.95, 4.59, 0.153), _curve(1, 2.94, 0.122)]) * [
    _by_band([2.6, 26.7, 48.3, 54.3, 57.7, 60.3, 59.3, 51.1, 44.9, 24.1]) / 100,
    _by_band([1.5, 17.4, 35.6, 44.1, 49.0, 48.7, 47.0, 41.4, 35.4, 16.3]) / 100,
]
AGE_GAP = 3


def life_expectancy(discount_rate: float) -> Array:
    """The years left to someone without HIV, discounted to the present."""
    left, kept = np.zeros((2, len(AGES) + 1)), np.exp(-LIFE_TABLE) / (1 + discount_rate)
    for age in AGES[::-1]:
        left[:, age] = (1 + kept[:, age]) / 2 + kept[:, age] * left[:, age + 1]
    return left[:, :-1]
