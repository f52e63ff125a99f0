"""Whether intervals hold the truth when the gate decides how long to sample.

    python -m benchmarks.stopping [REPLICATES]

Truths come from the priors, so 95% is exact. The 20 areas have the usual sampler, with so few draws
at first that many fits must draw on. No fit is dropped.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks import cases
from hivcal.calibration.sampler.gate import GATE
from hivcal.calibration.sampler.parallel import completed
from hivcal.calibration.validation.ranks import places_of
from hivcal.data.table import fitted_rows
from hivcal.workflows.refit import Job
from hivcal.workflows.replicate import run_replicate
from tests.short_fit import analysis_of

SETTINGS = {"data.years": "2020-2022", "sampler.draws": 600, "sampler.thin": 1}


def main(replicates=80):
    with tempfile.TemporaryDirectory() as folder:
        file = cases.simulated_areas(20, Path(folder, "areas.csv"))
        workflow, problem = analysis_of("surveillance", [file], SETTINGS)
    job = Job.of(workflow, fitted_rows(problem.table))
    jobs, fits = [(job, x) for x in range(1, replicates + 1)], []
    for _, fit in completed(partial(run_replicate, limits=GATE), jobs, workflow.sampler.threads):
        print(fit["replicate"], fit["attempts"], fit["problems"], file=sys.stderr, flush=True)
        fits.append(fit)
    tries = pd.Series({x["replicate"]: x["attempts"] for x in fits})
    print(tries.value_counts().to_dict(), f"{sum(bool(x['problems']) for x in fits)} failed")
    places = places_of(fits)
    places["stopped"] = (places["replicate"].map(tries) > 1).map({False: "at once", True: "later"})
    for by in (["kind"], ["kind", "stopped"], ["kind", "quantity"]):
        # A replicate's quantities share their errors, so replicates set the standard error.
        inside = places.groupby([*by, "replicate"])["inside_95"].mean().groupby(by)
        print((100 * inside.agg(["mean", "sem"])).round(1).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
