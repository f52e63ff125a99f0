"""The states' fit in NumPyro with the series, and hivcal's model, coordinates and starts.

python -m benchmarks.peer_numpyro DRAWS.npz SEED [SETTING=VALUE...]
"""

import ast
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import repeat

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist

from benchmarks import cases, peer_jax
from hivcal.models.self_testing.dynamics import EARLY
from hivcal.models.self_testing.observations.outputs import OUTPUTS, with_records
from hivcal.models.self_testing.parameters.rates import YEARLY, with_factors, yearly_factors
from hivcal.models.self_testing.sampling import coordinates
from hivcal.models.shared.fitting import estimates, families, prior_map

TUNED = {"tune": 300, "draws": 1000, "accept": 0.65, "depth": 5, "terms": 32, "unroll": 4}
"""With this few terms, draws with a very brief acute stage are off."""


def solver_of(settings):
    return partial(
        peer_jax.series, terms=settings["terms"], unroll=settings["unroll"], as_matrix=True
    )


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """Lets hivcal's formulas, which call NumPy, run on JAX's arrays."""

    def __init__(self, value):
        self.value = value

    def __array_ufunc__(self, ufunc, method, *operands):
        return Traced(getattr(jnp, ufunc.__name__)(*(getattr(x, "value", x) for x in operands)))


def rows_of(array, names):
    return dict(zip(names, map(Traced, array), strict=False))


def stacked(rows):
    rows = rows.values() if isinstance(rows, dict) else rows
    return jnp.stack(jnp.broadcast_arrays(*(getattr(x, "value", x) for x in rows)))


def prior_values(scores, rows, data):
    """`SharedPriors.at_scores`."""
    edge, step, (scale, offset, width) = prior_map._EDGE, prior_map._STEP, data["links"][rows].T
    inside = jnp.clip(scores, -edge, edge)
    knot = jnp.minimum(((inside + edge) / step).astype(int), data["splines"].shape[1] - 2)
    t, splines = (inside + edge) / step - knot, jnp.asarray(data["splines"])
    (low, left), (high, right) = (
        splines[rows, knot + x].T * np.array([[1], [step]]) for x in (0, 1)
    )
    square, cube = 3 * (high - low) - 2 * left - right, left + right - 2 * (high - low)
    slope = (left + t * (2 * square + 3 * t * cube)) / step
    value = low + t * (left + t * (square + t * cube)) + slope * (scores - inside)
    bounded = jnp.where(scale == prior_map._LOG_ODDS, jax.nn.sigmoid(value), value)
    logged = scale == prior_map._LOG
    return offset + width * jnp.where(logged, jnp.exp(jnp.where(logged, value, 0)), bounded)


def epidemic(problem, solver):
    """The problem's `state`, as far as the parameters' values and what surveillance sees."""
    data, names, first = problem.data, problem.names, len(coordinates.SHIFTED)
    weights, shifts, coupling = (problem.inputs[x] for x in ("centring", "shifts", "coupling"))
    sampled = numpyro.sample("scores", dist.Normal().expand(data["paired_index"].shape))
    scores = data["rotation"][0] * sampled + data["rotation"][1] * sampled[data["paired_index"]]
    others = rows_of(prior_values(scores, data["prior_rows"][first:], data), names[first:])
    shift = stacked(coordinates._score_shifts(others, coupling))
    shifted = numpyro.sample("shifted_scores", dist.Normal(-shift))
    values = prior_values(jnp.concatenate([shifted + shift, scores]), data["prior_rows"], data)
    p = rows_of(values[: len(names)], names)

    prior = [
        stacked(x(p, weights)) for x in (coordinates._effect_means, coordinates._effect_deviations)
    ]
    pooled = [numpyro.sample("area_effects", dist.Normal(*prior)), *prior]
    pooled = [rows_of(x, weights) for x in pooled]
    numpyro.factor("tails", coordinates._heavier_tails(*pooled).value.sum())
    effects = coordinates._effects(p, *pooled)
    prior = stacked(coordinates._level_priors(p, effects, shifts))
    levels = numpyro.sample("area_levels", dist.Normal(prior[:2], prior[2:]))
    levels, sizes = rows_of(levels, coordinates.LEVELS), Traced(values[len(names) :])
    rates = coordinates._area_rates(p, effects, levels, sizes, shifts)
    effects = coordinates._with_leaning_trend(p, effects, levels, shifts)

    waves = numpyro.sample("year_waves", dist.Normal().expand((3, len(data["time"]))))
    by_year = rows_of((waves @ data["year_basis"])[..., None], YEARLY)
    factors = yearly_factors(p, effects, by_year, data["time"][:, None])
    given = dict(zip(rows := cases.rate_rows(rates), stacked(rows), strict=True))
    flows = rows_of(peer_jax.trajectory(given, stacked(factors), solver), cases.FLOWS)
    flows |= {x: flows[f"frequent_{x}"] + flows[f"infrequent_{x}"] for x in EARLY}
    found = with_records(flows, with_factors(p | rates | factors))
    return values, stacked([found[name] for name in OUTPUTS])


def model(problem, solver):
    """The states' data have three of hivcal's families, and no censoring or weights."""
    seen, (values, outputs) = problem.observations, epidemic(problem, solver)
    matrix, constants = seen.readout.matrix.tocoo(), seen.readout.constants.array
    terms = matrix.data * outputs.ravel()[matrix.col]
    above, below = constants + jax.ops.segment_sum(terms, matrix.row, constants.size, True).reshape(
        2, -1
    )

    def of(family):
        chosen = np.flatnonzero([x.family is family for x in seen.items])
        value, variance, weight = (seen.numbers[x][chosen] for x in ("value", "variance", "weight"))
        link = seen.numbers["group"].astype(int) if family.is_joint else seen.noise
        return value, above[chosen] / below[chosen], variance, weight, link[chosen]

    value, expected, _, _, link = of(families.COUNT)
    numpyro.sample("counts", dist.NegativeBinomial2(expected, values[link] ** -2), obs=value)
    value, expected, variance, weight, link = of(families.LEVEL)
    scale = jnp.sqrt(variance + weight * values[link] ** 2)
    levels = dist.StudentT(families.LEVEL.degrees_of_freedom, expected, scale)
    numpyro.sample("levels", levels, obs=value)

    # Each area's two lasting errors are integrated out, as in hivcal.
    value, expected, variance, sign, group = of(estimates.ESTIMATE)
    years, kinds, lasting_scale = (
        values[seen.names.index(x)] for x in (*estimates.CORRELATIONS, estimates.SCALE)
    )
    scale = jnp.sqrt(1 + years * (lasting_scale**2 - 1))
    years = years * (lasting_scale / scale) ** 2
    errors, own = sign * jnp.log(value / expected) / (scale * np.sqrt(variance)), 1 - years
    groups = 2 * len(problem.areas)
    s1, s2 = jax.ops.segment_sum(errors, group, groups).reshape(-1, 2).T
    n1, n2 = np.bincount(group, minlength=groups).reshape(-1, 2).T
    ratio, apart = years / own, 1 - kinds**2
    determinant = 1 + ratio * (n1 + n2 + ratio * apart * n1 * n2)
    square = s1**2 + 2 * kinds * s1 * s2 + s2**2 + ratio * apart * (n2 * s1**2 + n1 * s2**2)
    lasting = ratio / (determinant * own) * square - jnp.log(determinant)
    numpyro.factor("estimates", dist.Normal(0, jnp.sqrt(own)).log_prob(errors).sum())
    numpyro.factor("lasting", lasting.sum() / 2 - len(errors) * jnp.log(scale))


def on_one_core(core, chains, seed, settings):
    """The chains' draws, and what they cost."""
    os.sched_setaffinity(0, [core])
    compiling = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, seconds, **_: compiling.append(seconds * ("backend_compile" in event))
    )
    problem = cases.states()[1]
    numpyro.enable_validation(False)
    starts = [problem.start(np.random.default_rng([seed, x])) for x in chains]
    nuts = numpyro.infer.NUTS(
        lambda: model(problem, solver_of(settings)),
        target_accept_prob=settings["accept"],
        max_tree_depth=settings["depth"],
        init_strategy=numpyro.infer.init_to_value(values=starts[0]),
    )
    fit = numpyro.infer.MCMC(
        nuts,
        num_warmup=settings["tune"],
        num_samples=settings["draws"],
        num_chains=len(chains),
        chain_method="sequential",
        progress_bar=False,
    )
    start = jax.tree.map(lambda *x: np.array(x), *starts) if len(starts) > 1 else starts[0]
    key = jax.random.fold_in(jax.random.key(seed), chains[0])
    fit.run(key, init_params=start, extra_fields=("num_steps", "diverging"))
    found = jax.device_get(fit.get_samples(True) | fit.get_extra_fields(True))
    return found, sum(compiling)


def main(file, seed, settings):
    """A process a core. NumPyro's vectorised chains take three times as long each."""
    chains = range(cases.states()[0].sampler.chains)
    cores = sorted(os.sched_getaffinity(0))[: len(chains)]
    shares = [chains[place :: len(cores)] for place in range(len(cores))]
    with ProcessPoolExecutor(len(cores), multiprocessing.get_context("spawn")) as pool:
        parts, compiling = zip(
            *pool.map(on_one_core, cores, shares, repeat(seed), repeat(settings)), strict=True
        )
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    np.savez(file, **joined, compiling=max(compiling))


if __name__ == "__main__":
    changes = {x: ast.literal_eval(y) for x, y in (z.split("=") for z in sys.argv[3:])}
    main(sys.argv[1], int(sys.argv[2]), TUNED | changes)
