import hivcal
from hivcal.outputs.text import checks


def test_strata_are_named_in_the_check_and_stay_out_of_totals(format_1):
    run = hivcal.load(format_1 / "run")
    assert "deaths" in set(checks.yearly_totals(run)["indicator"])
    observed = run.posterior["observed_data"]
    observed.coords["deaths_stratum"] = "deaths_row", ["sex=male"] * observed.sizes["deaths_row"]
    assert "deaths" not in set(checks.yearly_totals(run)["indicator"])
    strata = checks.predictive_check(run).groupby("indicator")["stratum"].first()
    assert (strata["deaths"], strata["diagnoses"]) == ("sex=male", "")
