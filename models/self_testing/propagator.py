"""The solution of x' = A x for the four compartments, and its exact derivative.

Everything follows from the person-years lived in each compartment, F(A) x, where
F(z) = (exp(z T) - 1) / z: each flow is a rate times person-years, and the end state is
x + A F(A) x, so people are conserved by construction.

By Cayley-Hamilton F(A) is a cubic in A, the remainder of F modulo A's characteristic polynomial
p. Scaling and squaring on its four coefficients takes about a quarter of the arithmetic of doing
so on matrices, and needs no eigenvalues, so equal or complex ones are no special case.
"""

from typing import Any, NamedTuple

from hivcal.models.compiled import compiled

# A state (acute, chronic, AIDS, diagnosed), or a cubic's coefficients from the constant up.
type Four = tuple[Any, Any, Any, Any]

# Together these put the truncation error of one step near 1e-12.
_TAYLOR_TERMS = 12
_LARGEST_STEP = 0.5
_MOST_DOUBLINGS = 64
_COMPLEX_STEP = 1e-100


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
        -a.exit[3] * w[3],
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
    return plus(whole, -a.transmission[3], loop)


@compiled
def _times_z(c: Four, p: Four) -> Four:
    return (-c[3] * p[0], c[0] - c[3] * p[1], c[1] - c[3] * p[2], c[2] - c[3] * p[3])


@compiled
def _remainder(a: System, p: Four, years: float) -> Four:
    """F modulo p, from a Taylor series over a short step and F(2h) = 2 F(h) + z F(h)**2."""
    radius = max(a.exit[0], a.exit[1], a.exit[2], abs(a.exit[3])) + max(a.transmission)
    step, doublings = years, 0
    while radius * step > _LARGEST_STEP and doublings < _MOST_DOUBLINGS:
        step /= 2
        doublings += 1
    zero = 0 * p[0]
    f = (zero + step, zero, zero, zero)
    for term in range(_TAYLOR_TERMS + 1, 1, -1):
        f = scaled(step / term, _times_z(f, p))
        f = (f[0] + step, f[1], f[2], f[3])
    z4 = scaled(-1.0, p)
    z5 = _times_z(z4, p)
    z6 = _times_z(z5, p)
    z7 = _times_z(z6, p)
    for _ in range(doublings):
        c0, c1, c2, c3 = f
        f = (2 * c0, 2 * c1 + c0 * c0, 2 * (c2 + c0 * c1), 2 * (c3 + c0 * c2) + c1 * c1)
        f = plus(plus(f, 2 * (c0 * c3 + c1 * c2), z4), 2 * c1 * c3 + c2 * c2, z5)
        f = plus(plus(f, 2 * c2 * c3, z6), c3 * c3, z7)
    return f


@compiled
def _cubic_times(a: System, c: Four, x: Four) -> Four:
    result = scaled(c[3], x)
    result = plus(times(a, result), c[2], x)
    result = plus(times(a, result), c[1], x)
    return plus(times(a, result), c[0], x)


@compiled
def person_years(a: System, start: Four, years: float) -> Four:
    return _cubic_times(a, _remainder(a, _characteristic(a), years), start)


@compiled
def person_years_pullback(
    a: System, start: Four, years: float, weights: Four
) -> tuple[Four, Four, Four, Four]:
    """Person-years y, then for weights . y its gradient for `start`, and its gradient for A.

    The gradient for A is the sum of the outer products of left[i] and right[i]. Writing
    F = c + p q, it needs q modulo p, which is minus the derivative of c for p's constant term:
    one complex step gives that to rounding error.
    """
    p = _characteristic(a)
    f = _remainder(a, (p[0] + 1j * _COMPLEX_STEP, p[1] + 0j, p[2] + 0j, p[3] + 0j), years)
    c = (f[0].real, f[1].real, f[2].real, f[3].real)
    q = scaled(-1 / _COMPLEX_STEP, (f[0].imag, f[1].imag, f[2].imag, f[3].imag))
    right3 = _cubic_times(a, q, start)
    right2 = plus(plus(times(a, right3), c[3], start), p[3], right3)
    right1 = plus(plus(times(a, right2), c[2], start), p[2], right3)
    right0 = plus(plus(times(a, right1), c[1], start), p[1], right3)
    left1 = transposed_times(a, weights)
    left2 = transposed_times(a, left1)
    left3 = transposed_times(a, left2)
    for_start = plus(plus(plus(scaled(c[0], weights), c[1], left1), c[2], left2), c[3], left3)
    left, right = (weights, left1, left2, left3), (right0, right1, right2, right3)
    return _cubic_times(a, c, start), for_start, left, right
