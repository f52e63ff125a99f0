import pandas as pd

import hivcal
from hivcal.data.files.text import BUNDLED
from hivcal.models.self_testing.scenarios.paper import paper_baseline
from hivcal.models.self_testing.scenarios.projection import reproduction_numbers, thresholds
from hivcal.models.self_testing.scenarios.sweep import SweepSettings, point_results, scenario_name


def against_table_2():
    """Ours and the paper's, in the counties whose rows are fully legible."""
    areas, baseline = paper_baseline(hivcal.read(BUNDLED / "ehe.csv"))
    shares = SweepSettings().threshold_shares
    ours = {
        ("mean_incidence_reduction", ""): point_results(baseline, SweepSettings())[0],
        **{
            ("threshold_testing", scenario_name(x)): 100 * thresholds(baseline, [x], 10)[0]
            for x in shares
        },
        ("r_t", ""): reproduction_numbers(baseline, 0, 0)[0],
    }
    published = pd.read_csv(BUNDLED / "ehe_published.csv", keep_default_na=False)
    table = published.pivot_table("value", "geography", ["quantity", "scenario"]).dropna()
    return pd.DataFrame(ours, areas).loc[table.index], table[list(ours)]


def test_the_papers_structure_and_inputs_give_its_table_2():
    ours, published = against_table_2()
    gaps = (ours - published).abs().mean()
    assert len(published) == 35
    assert gaps["mean_incidence_reduction"].max() < 0.3
    assert gaps["threshold_testing"].max() < 1
    assert gaps["r_t"].max() < 0.15
    assert ours.corrwith(published).min() > 0.95
