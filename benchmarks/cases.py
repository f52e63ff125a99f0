"""The data that the speed benchmarks fit: the US states of 2017-22, and simulated areas."""

import numpy as np

from benchmarks.states import FILES, STATES
from hivcal.models.self_testing.dynamics import STAGES, UNDIAGNOSED, lab_detection
from hivcal.models.shared.kernels.tables import Table
from hivcal.workflows.study import read_data, set_up
from hivcal.workflows.workflow import load_workflow
from tests.simulator import simulate

SETTINGS = STATES | {"data.years": "2017-2022"}
# The peers have the paper's structure.
SETTINGS |= {"fit.testing_groups": 1, "fit.area_errors": "published"}
STATE_SETTINGS = [f"--set={key}={value!r}" for key, value in SETTINGS.items()]
STATE_OPTIONS = [*(f"--data={file}" for file in FILES), *STATE_SETTINGS]
# Where each group of `rate_rows` starts, and what a peer's kernel returns.
TRANSMISSION, DETECTION, MORTALITY, TO_CHRONIC, MIGRATION, RATES = 4, 8, 11, 15, 17, 18
FLOWS = (
    *(*STAGES, "infections", "diagnoses", "diagnoses_from_aids"),
    *("deaths_from_diagnosed", "undiagnosed_deaths", "migrants"),
)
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


def rate_rows(r):
    """What the peers' kernels take, in their order."""
    return {
        **{x: r[x] for x in STAGES},
        **{f"transmission_{x}": r[f"transmission_{x}"] for x in STAGES},
        **{f"detection_{x}": lab_detection(r, x) for x in UNDIAGNOSED},
        **{f"mortality_{x}": r[f"mortality_{x}"] for x in STAGES},
        **{x: r[x] for x in ("to_chronic", "to_aids", "migration")},
    }


def kernel_inputs(problem):
    """The rates and yearly factors at a chain's starting point."""
    start = problem.start(np.random.default_rng(0))
    found = problem.found({name: x[None, None] for name, x in start.items()})
    return Table.of(rate_rows(found.rates), "a").draws(0), found.factors.draws(0)


def simulated_areas(count, file):
    """With the states' five indicators. A smaller set is the start of a larger one."""
    if not file.exists():
        sizes = np.random.default_rng(1).lognormal(np.log(3000), 0.6, count)
        table = simulate(1, sizes, range(2017, 2023))[0]
        table[table["indicator"].isin(_INDICATORS)].to_csv(file, index=False)
    return file
