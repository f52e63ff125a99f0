"""How often a run passes the gate at once: the bundled workflows, and ten states one at a time.

    python -m benchmarks.first_attempts RESULTS.csv

The files come from HIVCAL_REFERENCE_DATA. A run that RESULTS.csv holds is not fitted again.
"""

import itertools
import logging
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import pandas as pd

import hivcal
from benchmarks.states import COUNTS, DATA, FILES

SEEDS = (1, 2, 3)
WORKFLOWS = ("ehe", "surveillance", "cd4", "outbreak", "scott-county", "test-and-treat")
WORKFLOWS += ("screening-age", "kit-distribution")
# The two largest, the two smallest, and six between.
STATES = ("California", "Florida", "Georgia", "Ohio", "Nevada", "Oregon", "Iowa", "Maine")
STATES += ("Vermont", "Wyoming")


def cases():
    """The workflow and options of each, by kind and name."""
    found = {("bundled", x): (x, {}) for x in WORKFLOWS}
    # In place of a download.
    found["bundled", "scott-county"] = "scott-county", {"data": [DATA / "scott_county"]}
    for kind, data in {"state": FILES, "state, counts alone": COUNTS}.items():
        for state in STATES:
            options = {"data": data, "years": "2017-2022", "geography": state}
            found[kind, state] = "surveillance", options
    return found


def problems_of(workflow, options, seed):
    # The report comes after the gate's verdict.
    with tempfile.TemporaryDirectory() as folder, patch("hivcal.workflows.pipeline.write_report"):
        out = Path(folder, "run")
        with suppress(hivcal.DiagnosticsError):
            hivcal.run(workflow, **options, seed=seed, settings={"sampler.retries": 0}, out=out)
        return hivcal.load(out).manifest["diagnostics"]["problems"]


def main(file):
    rows = pd.read_csv(file).to_dict("records") if file.exists() else []
    done = {(x["kind"], x["name"], x["seed"]) for x in rows}
    for seed, ((kind, name), case) in itertools.product(SEEDS, cases().items()):
        if (kind, name, seed) not in done:
            problems = problems_of(*case, seed)
            row = {"kind": kind, "name": name, "seed": seed, "passed": not problems}
            rows.append(row | {"problems": "; ".join(problems)})
            pd.DataFrame(rows).to_csv(file, index=False)
    table = pd.DataFrame(rows)
    print(table.groupby("kind")["passed"].agg(["sum", "size"]))
    print(table[~table["passed"]].to_string(index=False))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(Path(sys.argv[1]))
