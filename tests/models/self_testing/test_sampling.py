import pandas as pd

from hivcal.models.self_testing.sampling import suggested


def for_many_areas(*more, **given):
    fitted = pd.DataFrame({"geography": "A", "indicator": ["diagnoses", "deaths", *more]})
    return suggested(51, 51, False, fitted, given)


def test_steps_are_smaller_and_more_where_nothing_tells_of_the_undiagnosed():
    told = for_many_areas("knowledge_of_status_pct")
    for untold in (for_many_areas(), for_many_areas("stage3_at_diagnosis")):
        assert untold["target_accept"] > told["target_accept"]
        assert untold["least_depth"] > told["least_depth"]


def test_chains_are_longer_with_cd4_bands_unless_the_workflow_sets_the_draws():
    assert for_many_areas("cd4_200_499")["thin"] > for_many_areas("knowledge_of_status_pct")["thin"]
    assert {"draws", "thin"}.isdisjoint(for_many_areas("cd4_200_499", draws=50))
