import pandas as pd

from hivcal.models.self_testing.sampling import suggested


def for_many_areas(*more, having=51, **given):
    rows = [(x, y) for x in range(51) for y in ("diagnoses", "deaths", *more * (x < having))]
    return suggested(51, 51, False, pd.DataFrame(rows, columns=["geography", "indicator"]), given)


def test_steps_are_smaller_and_more_where_nothing_tells_of_the_undiagnosed():
    told = for_many_areas("knowledge_of_status_pct")
    for untold in (for_many_areas(), for_many_areas("stage3_at_diagnosis")):
        assert untold["target_accept"] > told["target_accept"]
        assert untold["least_depth"] > told["least_depth"]


def test_the_steps_suit_what_most_areas_tell():
    few, most, every = (for_many_areas("knowledge_of_status_pct", having=x) for x in (3, 48, 51))
    assert few == for_many_areas()
    assert most == every != few


def test_paths_and_chains_are_longer_with_cd4_bands_unless_the_workflow_sets_the_draws():
    banded, told = for_many_areas("cd4_200_499"), for_many_areas("knowledge_of_status_pct")
    assert banded["thin"] > told["thin"]
    assert banded["least_depth"] > told["least_depth"]
    assert {"draws", "thin"}.isdisjoint(for_many_areas("cd4_200_499", draws=50))
