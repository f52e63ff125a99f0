"""What recency counts teach about the acute share of the undiagnosed, in one simulated area.

python -m benchmarks.recency
"""

import pandas as pd

from hivcal.models.shared.results.quantities import flat_draws, statistics
from tests.recovery import YEARS, fit
from tests.simulator import simulate

frame, truth = simulate(2, [12000], YEARS)
is_assay = frame["indicator"] == "recent_at_diagnosis"
counts = frame[frame["indicator"].isin(["diagnoses", "deaths", "diagnosed_prevalence"])]
assays = frame[is_assay]
doubled = assays.assign(value=2 * assays["value"])

print(f"Truth: {100 * truth['p_acute_given_undiagnosed'].item():.1f}%")
for name, others in {"Counts alone": counts, "Every other indicator": frame[~is_assay]}.items():
    for added, rows in {"no": [], "true": [assays], "doubled": [doubled]}.items():
        results, _ = fit(pd.concat([others, *rows]))
        limits = 100 * statistics(flat_draws(results["p_acute_given_undiagnosed"]))[1:, 0]
        print("{}, {} recency counts: {:.1f}% ({:.1f} to {:.1f})".format(name, added, *limits))
