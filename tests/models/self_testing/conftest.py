import pytest

from tests.models.self_testing.unsampled import Drawn, county


@pytest.fixture(scope="session")
def drawn():
    return Drawn(county())


@pytest.fixture(scope="session")
def paper():
    return Drawn(county(), **{"fit.structure": "paper"})


@pytest.fixture(scope="session")
def baseline(drawn):
    """Both groups take up self-tests alike, as in `tests/banded_reference.py`."""
    return drawn.baseline(infrequent_uptake_ratio=1)
