"""The paper's four equations by the classical Runge-Kutta method, with the adjoint for the sampler.

Compartments are people, out of a population that may change from year to year. With a population
of 1 they are the paper's fractions.
"""

import numpy as np

from hivcal.models.shared.kernels.compiled import Array, Kernel, compiled

# Rows of the state, then the year's two flows. The AIDS rows are of the never treated and of
# the once treated.
UNTREATED, UNTREATED_AIDS, TREATED, TREATED_AIDS, INFECTIONS, AIDS_DEATHS = range(6)
OUTPUTS = 6
# Rows of `rates`, each by year: beta, alpha, epsilon, rho, gamma, mu, delta, and the population.
RATES = (
    *("transmission", "diagnosis", "treated_infectiousness", "progression"),
    *("treated_progression", "mortality", "aids_mortality", "population"),
)
TRANSMISSION, DIAGNOSIS, INFECTIOUSNESS, PROGRESSION, SLOWING, MORTALITY, AIDS_MORTALITY = range(7)
POPULATION = 7
FIT_STEPS = 10
"""A year, in the fit."""
_NODES, _WEIGHTS = (0.0, 0.5, 0.5, 1.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6)

type _Six = tuple[float, float, float, float, float, float]


@compiled
def _plus(x: _Six, scale: float, y: _Six) -> _Six:
    return (
        x[0] + scale * y[0],
        x[1] + scale * y[1],
        x[2] + scale * y[2],
        x[3] + scale * y[3],
        x[4] + scale * y[4],
        x[5] + scale * y[5],
    )


@compiled
def _slopes(x: _Six, r: Array) -> _Six:
    susceptible = 1 - (x[0] + x[1] + x[2] + x[3]) / r[POPULATION]
    infections = r[TRANSMISSION] * (x[0] + r[INFECTIOUSNESS] * x[2]) * susceptible
    slowed, dying = r[SLOWING] * r[PROGRESSION], r[MORTALITY] + r[AIDS_MORTALITY]
    return (
        infections - (r[DIAGNOSIS] + r[PROGRESSION] + r[MORTALITY]) * x[0],
        r[PROGRESSION] * x[0] - dying * x[1],
        r[DIAGNOSIS] * x[0] - (slowed + r[MORTALITY]) * x[2],
        slowed * x[2] - dying * x[3],
        infections,
        r[AIDS_MORTALITY] * (x[1] + x[3]),
    )


@compiled
def _slopes_pullback(x: _Six, r: Array, g: _Six, for_rates: Array) -> _Six:
    """The gradient for the state, given `g` for the slopes. That for `r` adds to `for_rates`."""
    share = (x[0] + x[1] + x[2] + x[3]) / r[POPULATION]
    infectious, pull = x[0] + r[INFECTIOUSNESS] * x[2], g[0] + g[4]
    spread, crowding = (
        pull * r[TRANSMISSION] * (1 - share),
        pull * r[TRANSMISSION] * infectious / r[POPULATION],
    )
    slowed, dying = r[SLOWING] * r[PROGRESSION], r[MORTALITY] + r[AIDS_MORTALITY]
    for_rates[TRANSMISSION] += pull * infectious * (1 - share)
    for_rates[DIAGNOSIS] += (g[2] - g[0]) * x[0]
    for_rates[INFECTIOUSNESS] += spread * x[2]
    for_rates[PROGRESSION] += (g[1] - g[0]) * x[0] + (g[3] - g[2]) * r[SLOWING] * x[2]
    for_rates[SLOWING] += (g[3] - g[2]) * r[PROGRESSION] * x[2]
    for_rates[MORTALITY] -= g[0] * x[0] + g[1] * x[1] + g[2] * x[2] + g[3] * x[3]
    for_rates[AIDS_MORTALITY] += (g[5] - g[1]) * x[1] + (g[5] - g[3]) * x[3]
    for_rates[POPULATION] += crowding * share
    leaving = (g[2] - g[0]) * r[DIAGNOSIS] + (g[1] - g[0]) * r[PROGRESSION] - g[0] * r[MORTALITY]
    return (
        spread + leaving - crowding,
        g[5] * r[AIDS_MORTALITY] - g[1] * dying - crowding,
        spread * r[INFECTIOUSNESS] + (g[3] - g[2]) * slowed - g[2] * r[MORTALITY] - crowding,
        g[5] * r[AIDS_MORTALITY] - g[3] * dying - crowding,
        0.0,
        0.0,
    )


@compiled
def _stages(x: _Six, r: Array, step: float) -> tuple[tuple[_Six, _Six, _Six, _Six], _Six]:
    """The four states at which one step takes its slopes, and the state at its end."""
    k1 = _slopes(x, r)
    x2 = _plus(x, step / 2, k1)
    k2 = _slopes(x2, r)
    x3 = _plus(x, step / 2, k2)
    k3 = _slopes(x3, r)
    x4 = _plus(x, step, k3)
    total = _plus(_plus(k1, 1.0, _slopes(x4, r)), 2.0, _plus(k2, 1.0, k3))
    return (x, x2, x3, x4), _plus(x, step / 6, total)


@compiled
def _advance(x: _Six, r: Array, years: float, steps: int) -> _Six:
    """The state after `years`, with the flows counted from 0."""
    x = (x[0], x[1], x[2], x[3], 0.0, 0.0)
    for _ in range(steps):
        x = _stages(x, r, years / steps)[1]
    return x


@compiled
def _as_state(column: Array) -> _Six:
    return (column[0], column[1], column[2], column[3], 0.0, 0.0)


@compiled
def trajectory(start: Array, rates: Array) -> Array:
    """By (output, year), from the state before the first year and `rates` by (row, year)."""
    out, x = np.empty((OUTPUTS, rates.shape[1])), _as_state(start)
    for year in range(rates.shape[1]):
        x = _advance(x, rates[:, year], 1.0, FIT_STEPS)
        for row in range(OUTPUTS):
            out[row, year] = x[row]
    return out


@compiled
def _pullback(start: Array, rates: Array, out: Array, gradient: Array) -> tuple[Array, Array]:
    for_rates, step = np.zeros(rates.shape), 1 / FIT_STEPS
    passed = np.empty((FIT_STEPS, 4))
    g = zero = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for year in range(rates.shape[1] - 1, -1, -1):
        r, x = rates[:, year], _as_state(out[:, year - 1]) if year else _as_state(start)
        for done in range(FIT_STEPS):
            for row in range(4):
                passed[done, row] = x[row]
            x = _stages(x, r, step)[1]
        pull = gradient[:, year]
        g = (g[0] + pull[0], g[1] + pull[1], g[2] + pull[2], g[3] + pull[3], pull[4], pull[5])
        for done in range(FIT_STEPS - 1, -1, -1):
            stages, at_end, later = _stages(_as_state(passed[done]), r, step)[0], g, zero
            for stage in range(3, -1, -1):
                for_slope = _plus(later, step * _WEIGHTS[stage], at_end)
                for_stage = _slopes_pullback(stages[stage], r, for_slope, for_rates[:, year])
                g, later = _plus(g, 1.0, for_stage), _plus(zero, step * _NODES[stage], for_stage)
    return np.array([g[0], g[1], g[2], g[3]]), for_rates


@compiled
def project(starts: Array, rates: Array, times: Array, precision: float) -> Array:
    """By (output, time, lane), with constant `rates` by (lane, row). Flows are since the last time.

    A step is at most `precision` over the fastest rate.
    """
    out = np.empty((OUTPUTS, len(times), len(rates)))
    for lane in range(len(rates)):
        r, x, now = rates[lane], _as_state(starts[lane]), 0.0
        fastest = (
            max(r[DIAGNOSIS] + r[PROGRESSION], r[AIDS_MORTALITY], r[TRANSMISSION]) + r[MORTALITY]
        )
        for at, time in enumerate(times):
            x, now = _advance(x, r, time - now, int((time - now) * fastest / precision) + 1), time
            for row in range(OUTPUTS):
                out[row, at, lane] = x[row]
    return out


TRAJECTORY = Kernel(trajectory, _pullback, differentiable=2, output_ndim=2)
