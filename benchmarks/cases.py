"""The data that the speed benchmarks fit: the US states of 2017-22, and simulated areas."""

import numpy as np

from benchmarks.states import FILES, STATES
from hivcal.workflows.study import read_data, set_up
from hivcal.workflows.workflow import load_workflow
from tests.simulator import simulate

SETTINGS = STATES | {"data.years": "2017-2022"}
STATE_FILES = [f"--data={file}" for file in FILES]
STATE_OPTIONS = [*STATE_FILES, *(f"--set={key}={value!r}" for key, value in SETTINGS.items())]
_INDICATORS = [
    "incidence",
    "knowledge_of_status_pct",
    "diagnoses",
    "deaths",
    "diagnosed_prevalence",
]


def states():
    workflow = load_workflow("surveillance", SETTINGS)
    return workflow, set_up(workflow, read_data(workflow, FILES)).problem


def simulated_areas(count, file):
    """With the states' five indicators. A smaller set is the start of a larger one."""
    if not file.exists():
        sizes = np.random.default_rng(1).lognormal(np.log(3000), 0.6, count)
        table = simulate(1, sizes, range(2017, 2023))[0]
        table[table["indicator"].isin(_INDICATORS)].to_csv(file, index=False)
    return file
