import pandas as pd
import pytest

from hivcal import InputError
from tests.short_fit import problem_of

AREAS = {"Georgia": "13", "Fulton County": "13121", "Clark County": "32003"}
TABLE = pd.DataFrame(
    {"geography": name, "fips": code, "year": year, "diagnoses": 500, "diagnosed_prevalence": 9000}
    for name, code in AREAS.items()
    for year in (2018, 2019)
)


def test_a_county_is_not_fitted_beside_its_own_state():
    with pytest.raises(InputError, match=r"count twice: Fulton County is in Georgia\. Fit"):
        problem_of("surveillance", TABLE)
    problem = problem_of("surveillance", TABLE, **{"data.exclude_geographies": ["Fulton County"]})
    assert set(problem.table["geography"]) == {"Georgia", "Clark County"}
