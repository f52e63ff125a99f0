"""Every figure in docs/performance.md, each ratio measured side by side.

python -m benchmarks.speed [MEASURE...] [--repeats 3] [--folder DIR]

Needs the `benchmarks` extra, HIVCAL_REFERENCE_DATA, Linux, a Git clone, and an idle machine.
"""

import argparse
import multiprocessing
import os
import platform
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks import fits, kernels, samplers

MEASURES = {
    "kernels": kernels.against_jax,
    "numpyro": samplers.against_numpyro,
    **{x: partial(fits.whole_runs, [x]) for x in ("county", "ehe", "states", "netherlands")},
    "sweep": fits.sweep_of_one_area,
    "first": fits.first_run,
    "others": fits.other_workflows,
    "update": fits.one_new_year,
    "sensitivity": fits.full_sensitivity,
    "areas": fits.ten_times_the_areas,
}


def _measure(name, folder, repeats):
    return pd.DataFrame(MEASURES[name](folder, range(1, repeats + 1)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measures", nargs="*", help=f"of {', '.join(MEASURES)}; all by default")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="where to keep the runs")
    options = parser.parse_args()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as spare:
        folder = (options.folder or Path(spare)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        for name in options.measures or MEASURES:
            # A child's peak memory starts from its parent's, so each measure has a new parent.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                rows = pool.submit(_measure, name, folder, options.repeats).result()
            table = rows.agg(["median", "min", "max"]).T.map(lambda x: f"{x:,.4g}")
            print(f"\n{name}, {options.repeats} repeats\n{table.to_string()}", flush=True)


if __name__ == "__main__":
    main()
