import pytest

from hivcal import InputError
from hivcal.data.formats.published import read_published

TABLE = "Quantity;Geography;Scenario;Value\nr_t;A;;2.5\nr_t;B;;\n"


def test_an_empty_value_is_dropped_and_a_repeated_one_refused(tmp_path):
    path = tmp_path / "paper.csv"
    path.write_text(TABLE)
    assert read_published(path).values.tolist() == [["r_t", "A", "", 2.5]]
    path.write_text(TABLE + "r_t;A;;3\n")
    with pytest.raises(InputError, match="line 4: r_t for A is given twice"):
        read_published(path)
