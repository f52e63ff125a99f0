"""The solution of x' = A x for the four compartments, and its exact derivative.

Everything follows from the person-years lived in each compartment, F(A) x, where
F(z) = (exp(z T) - 1) / z: each flow is a rate times person-years, and the end state is
x + A F(A) x, so people are conserved by construction.

By Cayley-Hamilton F(A) is a cubic in A, the remainder of F modulo A's characteristic polynomial
p. Scaling and squaring on its four coefficients takes about a quarter of the arithmetic of doing
so on matrices, and needs no eigenvalues, so equal or complex ones are no special case.
"""

from typing import Any, NamedTuple

from hivcal.models.self_testing.lanes import largest
from hivcal.models.shared.kernels.compiled import compiled

# A state (acute, chronic, AIDS, diagnosed), or a cubic's coefficients from the constant up.
# Each is a number, or a block of lanes.
type Four = tuple[Any, Any, Any, Any]

# Together these put the truncation error of one step near 1e-12.
_TAYLOR_TERMS = 12
_LARGEST_STEP = 0.5
_MOST_DOUBLINGS = 64


class System(NamedTuple):
    """The entries of A, per year. `exit` is the total rate of leaving each compartment."""

    transmission: Four
    detection: tuple[float, float, float]
    to_chronic: float
    to_aids: float
    exit: Four


@compiled
def system_of(
    transmission: Four,
    detection: tuple[float, float, float],
    mortality: Four,
    to_chronic: float,
    to_aids: float,
    migration: float,
) -> System:
    exit_rates = (
        to_chronic + detection[0] + mortality[0],
        to_aids + detection[1] + mortality[1],
        detection[2] + mortality[2],
        mortality[3] - migration,
    )
    return System(transmission, detection, to_chronic, to_aids, exit_rates)


@compiled
def dot(x: Four, y: Four) -> Any:
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3]


@compiled
def plus(x: Four, weight: Any, y: Four) -> Four:
    return (x[0] + weight * y[0], x[1] + weight * y[1], x[2] + weight * y[2], x[3] + weight * y[3])


@compiled
def scaled(weight: Any, x: Four) -> Four:
    return (weight * x[0], weight * x[1], weight * x[2], weight * x[3])


@compiled
def diagnoses(a: System, x: Four) -> Any:
    return a.detection[0] * x[0] + a.detection[1] * x[1] + a.detection[2] * x[2]


@compiled
def times(a: System, x: Four) -> Four:
    """A x: the right-hand side of the paper's equation 1."""
    return (
        dot(a.transmission, x) - a.exit[0] * x[0],
        a.to_chronic * x[0] - a.exit[1] * x[1],
        a.to_aids * x[1] - a.exit[2] * x[2],
        diagnoses(a, x) - a.exit[3] * x[3],
    )


@compiled
def transposed_times(a: System, w: Four) -> Four:
    within = (
        a.to_chronic * w[1] + a.detection[0] * w[3] - a.exit[0] * w[0],
        a.to_aids * w[2] + a.detection[1] * w[3] - a.exit[1] * w[1],
        a.detection[2] * w[3] - a.exit[2] * w[2],
        0 - a.exit[3] * w[3],
    )
    return plus(within, w[0], a.transmission)


@compiled
def _characteristic(a: System) -> Four:
    """p(z) = det(z - A), less its leading z**4."""
    acute, chronic, aids, diagnosed = a.exit
    acute -= a.transmission[0]
    total, product = chronic + aids, chronic * aids
    via_chronic = a.transmission[1] * a.to_chronic
    reach_aids = a.to_chronic * a.to_aids
    # The cubic of the undiagnosed alone, then the loop through the diagnosed.
    q2 = acute + total
    q1 = acute * total + product - via_chronic
    q0 = acute * product - via_chronic * aids - a.transmission[2] * reach_aids
    found_chronic = a.detection[1] * a.to_chronic
    loop = (
        a.detection[0] * product + found_chronic * aids + a.detection[2] * reach_aids,
        a.detection[0] * total + found_chronic,
        a.detection[0],
        0.0,
    )
    whole = (q0 * diagnosed, q0 + q1 * diagnosed, q1 + q2 * diagnosed, q2 + diagnosed)
    return plus(whole, 0 - a.transmission[3], loop)


@compiled
def _times_z(c: Four, p: Four) -> Four:
    return (0 - c[3] * p[0], c[0] - c[3] * p[1], c[1] - c[3] * p[2], c[2] - c[3] * p[3])


@compiled
def _slope_times_z(c: Four, slope: Four, p: Four) -> Four:
    """The derivative of `_times_z(c, p)` for p's constant term, given that of c."""
    result = _times_z(slope, p)
    return (result[0] - c[3], result[1], result[2], result[3])


@compiled
def _product(f: Four, g: Four) -> tuple[Four, Four]:
    """z f g: its terms up to the cube, and the higher ones."""
    second = f[0] * g[2] + f[2] * g[0] + f[1] * g[1]
    third = (f[0] * g[3] + f[3] * g[0]) + (f[1] * g[2] + f[2] * g[1])
    fourth = f[1] * g[3] + f[3] * g[1] + f[2] * g[2]
    low = (0.0, f[0] * g[0], f[0] * g[1] + f[1] * g[0], second)
    return low, (third, fourth, f[2] * g[3] + f[3] * g[2], f[3] * g[3])


@compiled
def _folded(low: Four, high: Four, powers: tuple[Four, Four, Four, Four]) -> Four:
    low = plus(plus(low, high[0], powers[0]), high[1], powers[1])
    return plus(plus(low, high[2], powers[2]), high[3], powers[3])


@compiled
def _remainder(a: System, p: Four, years: float) -> tuple[Four, Four]:
    """F modulo p, from a Taylor series over a short step and F(2h) = 2 F(h) + z F(h)**2.

    With it, its derivative for p's constant term, which the compiler drops where it is not used.
    """
    radius, step, doublings = largest(a.exit) + largest(a.transmission), years, 0
    while radius * step > _LARGEST_STEP and doublings < _MOST_DOUBLINGS:
        step /= 2
        doublings += 1
    zero = 0 * p[0]
    f, slope = (zero + step, zero, zero, zero), (zero, zero, zero, zero)
    for term in range(_TAYLOR_TERMS + 1, 1, -1):
        slope = scaled(step / term, _slope_times_z(f, slope, p))
        f = scaled(step / term, _times_z(f, p))
        f = (f[0] + step, f[1], f[2], f[3])
    z4, slope4 = scaled(-1.0, p), (zero - 1, zero, zero, zero)
    z5, slope5 = _times_z(z4, p), _slope_times_z(z4, slope4, p)
    z6, slope6 = _times_z(z5, p), _slope_times_z(z5, slope5, p)
    powers = (z4, z5, z6, _times_z(z6, p))
    slopes = (slope4, slope5, slope6, _slope_times_z(z6, slope6, p))
    for _ in range(doublings):
        (low, high), (cross_low, cross_high) = _product(f, f), _product(f, slope)
        slope = _folded(plus(slope, 1.0, cross_low), cross_high, powers)
        slope = _folded(scaled(2.0, slope), high, slopes)
        f = _folded(plus(low, 2.0, f), high, powers)
    return f, slope


@compiled
def _cubic_times(a: System, c: Four, x: Four) -> Four:
    result = scaled(c[3], x)
    result = plus(times(a, result), c[2], x)
    result = plus(times(a, result), c[1], x)
    return plus(times(a, result), c[0], x)


@compiled
def person_years(a: System, start: Four, years: float) -> Four:
    return _cubic_times(a, _remainder(a, _characteristic(a), years)[0], start)


@compiled
def person_years_pullback(
    a: System, start: Four, years: float, weights: Four
) -> tuple[Four, Four, Four, Four]:
    """Person-years y, then for weights . y its gradient for `start`, and its gradient for A.

    The gradient for A is the sum of the outer products of left[i] and right[i]. Writing
    F = c + p q, it needs q modulo p, which is minus the derivative of c for p's constant term.
    """
    p = _characteristic(a)
    c, slope = _remainder(a, p, years)
    right3 = _cubic_times(a, scaled(-1.0, slope), start)
    right2 = plus(plus(times(a, right3), c[3], start), p[3], right3)
    right1 = plus(plus(times(a, right2), c[2], start), p[2], right3)
    right0 = plus(plus(times(a, right1), c[1], start), p[1], right3)
    left1 = transposed_times(a, weights)
    left2 = transposed_times(a, left1)
    left3 = transposed_times(a, left2)
    for_start = plus(plus(plus(scaled(c[0], weights), c[1], left1), c[2], left2), c[3], left3)
    left, right = (weights, left1, left2, left3), (right0, right1, right2, right3)
    return _cubic_times(a, c, start), for_start, left, right
