"""The data that the speed benchmarks fit: the US states of 2017-22, and simulated areas."""

import numpy as np

from benchmarks.states import FILES, STATES
from hivcal.models.self_testing.dynamics import STAGES, TWO_GROUPS, lab_detection
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.workflows.study import read_data, set_up
from hivcal.workflows.workflow import load_workflow
from tests.simulator import simulate

SETTINGS = STATES | {"data.years": "2017-2022"}
STATE_FILES = [f"--data={file}" for file in FILES]
STATE_OPTIONS = [*STATE_FILES, *(f"--set={key}={value!r}" for key, value in SETTINGS.items())]
COMPARTMENTS = TWO_GROUPS.epidemic.compartments
# What a peer's kernel returns.
FLOWS = (
    *(*COMPARTMENTS, "infections", "diagnoses", "diagnoses_from_aids"),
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
    """What the peers' kernels take."""
    scaled = (f"{rate}_{stage}" for rate in ("transmission", "mortality") for stage in STAGES)
    others = ("to_chronic", "to_aids", "migration", "frequent_share", "infrequent_share")
    detection = {f"detection_{x}": lab_detection(r, x) for x in TWO_GROUPS.undiagnosed}
    return {x: r[x] for x in (*COMPARTMENTS, *scaled, *others)} | detection


def kernel_inputs(problem):
    """The rates and yearly factors at a chain's starting point."""
    start = problem.start(np.random.default_rng(0))
    found = problem.found({name: x[None, None] for name, x in start.items()})
    return NamedArray.of(rate_rows(found.rates), ["area"]).draws(0), found.factors.draws(0)


def simulated_areas(count, file):
    """With the states' five indicators. A smaller set is the start of a larger one."""
    if not file.exists():
        sizes = np.random.default_rng(1).lognormal(np.log(3000), 0.6, count)
        table = simulate(1, sizes, range(2017, 2023))[0]
        table[table["indicator"].isin(_INDICATORS)].to_csv(file, index=False)
    return file
