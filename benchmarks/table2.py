"""A finished `ehe` run against the paper's Table 2, as Markdown.

python -m benchmarks.table2 RUN
"""

import sys

import numpy as np

import hivcal
from hivcal.models.self_testing.dynamics import UNDIAGNOSED, lab_detection
from hivcal.models.self_testing.scenarios.projection import thresholds
from hivcal.models.self_testing.scenarios.sweep import baseline_of
from hivcal.models.shared.kernels.tables import Table
from hivcal.models.shared.results.presentation import interval

FULL_REPLACEMENT = ("threshold_testing", "self_test_share=1")
BY_COUNTY = {("mean_incidence_reduction", ""): 1, FULL_REPLACEMENT: 1, ("r_t", ""): 2}

run = hivcal.load(sys.argv[1])
both = run.published.merge(run.summary[run.summary["year"].isna()])
both["gap"] = both["median"] - both["value"]
cells = both["geography"].value_counts()
legible = both[both["geography"].map(cells) == cells.max()]

print(
    "| Quantity | Mean gap | Mean absolute gap | Largest gap | Correlation | Inside our interval |"
)
print("| --- " * 6 + "|")
for key, rows in legible.groupby(["quantity", "scenario"]):
    gap, inside = rows["gap"], rows["value"].between(rows["lower"], rows["upper"])
    print(
        f"| {' '.join(key).strip()} | {gap.mean():+.3f} | {gap.abs().mean():.3f} "
        f"| {gap.abs().max():.3f} | {rows['median'].corr(rows['value']):.2f} "
        f"| {inside.sum()} of {len(rows)} |"
    )

print("\n| County | Reduction (%) | Paper | Threshold (%) | Paper | R_t | Paper |")
print("| --- " * 7 + "|")
for county, rows in legible.set_index(["quantity", "scenario"]).groupby("geography"):
    row = {key: rows.sort_index().loc[key] for key in BY_COUNTY}
    shown = (f"{interval(row[x], n)} | {row[x]['value']:.{n}f}" for x, n in BY_COUNTY.items())
    print(f"| {county} | {' | '.join(shown)} |")

# The paper takes each county's B3 rate, as printed, for its hazard of diagnosis.
drawn = {name: run.scenarios[name] for name in run.manifest["priors"] if name in run.scenarios}
posterior = run.posterior["posterior"].to_dataset().assign(drawn)
printed = run.data.query("indicator == 'monthly_testing_rate_3yr'").set_index("geography")["value"]
paper = legible.groupby(["quantity", "scenario"]).get_group(FULL_REPLACEMENT)
medians = []
for county in paper["geography"]:
    b = baseline_of(posterior.sel(geography=county), 3)
    hazard = sum(lab_detection(b, x) * b[x] for x in UNDIAGNOSED) / sum(b[x] for x in UNDIAGNOSED)
    faster = {
        f"testing_{x}": b[f"testing_{x}"] * 12 * printed[county] / hazard for x in UNDIAGNOSED
    }
    as_paper = Table.of({**b, **faster})
    medians.append(100 * np.median(thresholds(as_paper, np.ones(1), 10.0)))
print(
    f"\nWith B3 as the hazard, the threshold at full replacement is "
    f"{(medians - paper['value']).abs().mean():.2f} points from the paper's on average, and "
    f"correlated with it at {np.corrcoef(medians, paper['value'])[0, 1]:.2f}."
)
