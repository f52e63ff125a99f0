"""Effective draws a second for the states, against NumPyro on the same model and coordinates."""

import jax
import numpy as np

import hivcal
from benchmarks import cases, fits
from benchmarks.jax_arrays import log_density_of
from benchmarks.peer_numpyro import TUNED
from hivcal.calibration.runs.summary import summarise
from hivcal.calibration.sampler.density import Density

_AFTER_THE_DRAWS = ("save", "diagnose", "sweep", "report")


def against_numpyro(folder, repeats):
    """Both times stop at the draws. NumPyro's leaves out XLA's compiling, as a cache would."""
    fits.warmed(folder, "surveillance", *cases.STATE_OPTIONS)
    problem, file = cases.states()[1], folder / "numpyro.npz"
    check_same_model(problem)
    for seed in repeats:
        timings = fits.states(folder, seed)
        own = timings["whole (s)"] - sum(timings[x] for x in _AFTER_THE_DRAWS)
        peer = fits.timed("benchmarks.peer_numpyro", file, seed)[0]
        yield compared(problem, hivcal.load(folder / "states"), own, file, peer)


def compared(problem, run, own, file, peer):
    """By the least bulk effective size of any fitted quantity."""
    with np.load(file) as saved:
        sampled = dict(saved)
    effort = {x: sampled.pop(x).sum() for x in ("num_steps", "diverging", "compiling")}
    ours = summarise(run.posterior["posterior"].to_dataset())
    theirs = summarise(problem.derive(sampled, np.random.default_rng(0)).posterior)
    errors = (ours["upper"] - ours["lower"]) / 3.92 * 1.25
    errors *= np.sqrt(1 / ours["ess_bulk"] + 1 / theirs["ess_bulk"])
    least, peer = (ours["ess_bulk"].min(), theirs["ess_bulk"].min()), peer - effort["compiling"]
    return {
        **fits.labelled("hivcal", {"seconds": own, "least ESS": least[0]}),
        **fits.labelled("NumPyro", {"seconds": peer, "least ESS": least[1]} | effort),
        "times the ESS a second": least[0] / own / (least[1] / peer),
        "medians apart (most errors)": ((ours["median"] - theirs["median"]) / errors).abs().max(),
    }


def check_same_model(problem):
    point = (density := Density(problem)).start(0)
    theirs = jax.jit(jax.grad(log_density_of(problem, TUNED["unroll"])))(point)
    ours = density(point)[1]
    np.testing.assert_allclose(theirs, ours, atol=1e-6 * np.abs(ours).max())
