"""The states' fit in NumPyro, with hivcal's model, coordinates and starts, compiled by JAX.

python -m benchmarks.peer_numpyro DRAWS.npz SEED [SETTING=VALUE...]
"""

import ast
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

import jax
import numpy as np
import numpyro

from benchmarks import cases
from benchmarks.jax_arrays import log_density_of
from hivcal.models.shared.fitting import points

TUNED = {"tune": 300, "draws": 1000, "accept": 0.65, "depth": 5, "unroll": 4}


def on_one_core(core, chains, seed, settings):
    """The chains' draws, and what they cost."""
    os.sched_setaffinity(0, [core])
    compiling = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, seconds, **_: compiling.append(seconds * ("backend_compile" in event))
    )
    problem = cases.states()[1]
    starts = [problem.start(np.random.default_rng([seed, x])) for x in chains]
    start = np.squeeze([points.joined(x, problem.shapes) for x in starts])
    log_density = log_density_of(problem, settings["unroll"])
    nuts = numpyro.infer.NUTS(
        potential_fn=lambda x: -log_density(x),
        target_accept_prob=settings["accept"],
        max_tree_depth=settings["depth"],
    )
    fit = numpyro.infer.MCMC(
        nuts,
        num_warmup=settings["tune"],
        num_samples=settings["draws"],
        num_chains=len(chains),
        chain_method="sequential",
        progress_bar=False,
    )
    key = jax.random.fold_in(jax.random.key(seed), chains[0])
    fit.run(key, init_params=start, extra_fields=("num_steps", "diverging"))
    draws, effort = jax.device_get((fit.get_samples(True), fit.get_extra_fields(True)))
    return points.split(draws, problem.shapes) | effort, sum(compiling)


def main(file, seed, settings):
    """A process a core."""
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
