"""The paper's own analysis against its Table 2, as Markdown: python -m benchmarks.table2"""

from tests.models.self_testing.test_paper import against_table_2

ours, published = against_table_2()
print("| Quantity | Paper's mean | Ours | Mean absolute gap | Largest gap | Correlation |")
print("| --- " * 6 + "|")
for key, values in published.items():
    gaps = (ours[key] - values).abs()
    cells = (values.mean(), ours[key].mean(), gaps.mean(), gaps.max(), ours[key].corr(values))
    print(f"| {' '.join(key).strip()} | {' | '.join(f'{x:.2f}' for x in cells)} |")
