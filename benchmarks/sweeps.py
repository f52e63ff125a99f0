"""The self-testing sweep on one core: against a loop over draws, and with ten times the draws."""

import itertools
import time
import tracemalloc

import numpy as np
import xarray as xr

from benchmarks import cases, fits
from hivcal.calibration.sweep import run_sweep
from hivcal.models.self_testing.scenarios.sweep import baseline_of
from hivcal.models.shared.results.quantities import flat_draws
from tests.reference import lane

LOOPED_DRAWS = 100


def _sweeper(folder):
    workflow, run = cases.states()[0], fits.fitted_states(folder)
    posterior = run.posterior["posterior"].to_dataset().load()

    def sweep(draws):
        given = (workflow.priors, workflow.sweep, 1, 1, id, run.data, workflow.fit)
        started = time.perf_counter()
        return run_sweep(workflow.model, draws, *given), time.perf_counter() - started

    sweep(posterior.isel(geography=[0]))
    return workflow, posterior, sweep


def _one_draw(epidemic, settings):
    """The sweep's projections and thresholds, with SciPy's `expm` and `brentq`."""
    nodes = (np.polynomial.legendre.leggauss(5)[0] + 1) / 2
    grid = itertools.product(settings.self_test_shares, settings.testing_increases)
    scenarios = [*settings.scenarios, (0, 0), *grid, *itertools.product(nodes, nodes)]
    infections = [epidemic.project(*scenario)[0] for scenario in scenarios]
    shares = {*settings.self_test_shares, *settings.threshold_shares}
    thresholds = {share: 100 * epidemic.threshold(share) for share in shares}
    reduction = 100 * (1 - infections[0] / infections[len(settings.scenarios)])
    return [reduction, *map(thresholds.get, settings.threshold_shares)]


def against_a_loop(folder, repeats):
    workflow, posterior, sweep = _sweeper(folder)
    for _ in repeats:
        results, seconds = sweep(posterior)
        drawn = {name: results[name] for name in workflow.priors if name in results}
        area = posterior.assign(drawn).isel(geography=0)
        baseline, started = baseline_of(area, workflow.sweep.baseline_years), time.perf_counter()
        looped = [_one_draw(lane(baseline, x), workflow.sweep) for x in range(LOOPED_DRAWS)]
        own, loop = seconds / results["r_t"].size, (time.perf_counter() - started) / LOOPED_DRAWS
        found = [flat_draws(results[x])[0] for x in ("incidence_reduction", "threshold_testing")]
        found = np.vstack([found[0][:1], found[1]])[:, :LOOPED_DRAWS].T
        yield {
            "hivcal (µs an area-draw)": 1e6 * own,
            "SciPy loop (µs an area-draw)": 1e6 * loop,
            "times faster": loop / own,
            "largest difference (points)": np.abs(found - looped).max(),
        }


def ten_times_the_draws(folder, repeats):
    """On five areas. Memory is the peak beyond the posterior and the results."""
    _, posterior, sweep = _sweeper(folder)
    usual = posterior.isel(geography=slice(5))
    many = xr.concat([usual] * 10, "draw").assign_coords(draw=range(10 * usual.sizes["draw"]))

    def working_megabytes(draws):
        tracemalloc.start()
        results, peak = sweep(draws)[0], tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return (peak - results.nbytes) / 1e6

    memory = {"memory (MB)": working_megabytes(usual), "at ten times": working_megabytes(many)}
    for _ in repeats:
        yield {"times as long": sweep(many)[1] / sweep(usual)[1], **memory}
