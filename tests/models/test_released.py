import importlib
import subprocess
import sys

import pytest

# Each module that lay directly in `hivcal.models` at the release, with some of its names.
RELEASED = {
    "compiled": ["Array", "Kernel", "compiled"],
    "conclusions": ["Conclusions", "Headline"],
    "formula": ["Axes", "stacked"],
    "kernel_op": ["KernelOp"],
    "likelihood": ["COUNT"],
    "observations": ["Observation", "Observations"],
    "precision": ["monte_carlo_errors"],
    "presentation": ["Figure", "Presentation", "Table", "interval"],
    "prior_map": ["PRIOR_MAP", "SharedPriors", "prior_table"],
    "protocol": ["Derived", "Forecast", "Model"],
    "quantities": ["SAMPLE", "flat_draws", "quantity"],
    "readout": ["Ratio"],
    "registry": ["find_model", "model_names"],
    "shared_effects": ["continued"],
}


@pytest.mark.parametrize(("name", "offered"), RELEASED.items(), ids=RELEASED)
def test_a_released_name_gives_todays_module_itself(name, offered):
    module = importlib.import_module(f"hivcal.models.{name}")
    assert module is sys.modules[module.__spec__.name]
    assert module.__file__.endswith(f"{name}.py")
    assert set(offered) <= set(vars(module))


def test_each_form_of_import_works_first_and_leaves_pymc_alone():
    lines = [
        "from hivcal.models.protocol import Model",
        "from hivcal.models import formula",
        "import hivcal.models.quantities, sys",
        "assert formula.Axes and hivcal.models.quantities.quantity",
        "print('pymc' in sys.modules)",
    ]
    assert subprocess.check_output([sys.executable, "-c", "\n".join(lines)], text=True) == "False\n"


def test_an_unknown_name_is_still_not_found():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("hivcal.models.absent")
