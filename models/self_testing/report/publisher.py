"""A publisher's estimates beside ours."""

from collections.abc import Iterator

import pandas as pd

from hivcal.data.errors import first_few
from hivcal.models.self_testing.observations.rows import SHOWN
from hivcal.models.self_testing.report.places import (
    area_of,
    by_year,
    counting_imports,
    hidden_years,
)
from hivcal.models.shared.results.precision import UNMEASURED
from hivcal.models.shared.results.presentation import Results, Table, hidden_in, interval, number
from hivcal.models.shared.results.quantities import LIMITS

# Each one's label and decimals.
_COMPARED = {
    "infections": ("New infections", 0),
    "undiagnosed": ("Undiagnosed at the year's end", 0),
    "knowledge_of_status": ("Knowledge of status (%)", 1),
}
_PLACE = "Against our interval"


def only_shown(results: Results) -> list[str]:
    """The areas whose estimates were not fitted, as their CD4 counts were."""
    given = results.fitted if results.given is None else results.given
    shown = given.loc[given["left_out"] == SHOWN, "geography"]
    return [str(x) for x in results.posterior["geography"].to_numpy() if x in set(shown)]


def published(results: Results, area: str, name: str) -> pd.DataFrame:
    """By year, in those years in which ours is shown."""
    given = results.fitted if results.given is None else results.given
    rows = given.query("geography == @area and status == 'observed' and stratum == ''")
    hidden = hidden_years(results, name, area_of(area))
    rows = rows[rows["year"].isin(results.posterior["year"].to_numpy())]
    rows = rows[~hidden_in(rows) & ~rows["year"].isin(hidden)]

    def of(indicator: str) -> pd.DataFrame:
        found = rows[rows["indicator"] == indicator].rename(columns={"value": "median"})
        return found.set_index("year")[list(LIMITS)]

    if name == "undiagnosed":
        everyone, counted = of("prevalence"), of("diagnosed_prevalence")["median"]
        if everyone.empty:
            aware = of("knowledge_of_status_pct").rename(
                columns={"lower": "upper", "upper": "lower"}
            )
            everyone = (100 / aware[aware["median"] > 1]).mul(counted, axis=0)
        return everyone.sub(counted, axis=0).dropna(subset="median")
    # A publisher's incidence includes infections acquired abroad.
    is_alike = name == "infections" and area not in counting_imports(results)
    return of("incidence" if is_alike else f"{name}_pct")


def _side_by_side(results: Results) -> pd.DataFrame:
    """Each area's last estimate of each kind that was only shown."""
    rows, areas = [], only_shown(results)
    for name, (label, digits) in _COMPARED.items():
        for area in areas * (name in results.posterior):
            for year, theirs in published(results, area, name).tail(1).iterrows():
                ours = dict(by_year(results, name, area_of(area)).loc[[year]].iloc[0]) | UNMEASURED
                text = number(theirs["median"], digits)
                text = interval(theirs, digits) if theirs.notna().all() else text
                place = "Inside" if theirs["median"] >= ours["lower"] else "Below"
                place = "Above" if theirs["median"] > ours["upper"] else place
                rows.append([area, label, year, interval(ours, digits), text, place])
    columns = ["Area", "Quantity", "Year", "From CD4 counts", "Publisher's", _PLACE]
    return pd.DataFrame(rows, columns=columns)


def sentences(results: Results) -> Iterator[str]:
    if (rows := _side_by_side(results)).empty:
        return
    apart = rows[rows[_PLACE] != "Inside"]
    examples = (
        f"{x[1].lower()} in {x[0]}, {x[2]}: {x[4]} against our {x[3]}" for x in apart.to_numpy()
    )
    yield (
        "The publisher's estimates come from the same diagnoses by another method, so they were "
        f"not fitted. Of the latest {len(rows)}, {len(apart) or 'none'} lie outside our intervals"
        + (
            f" ({first_few(examples, 2)}). The data cannot say which is right." * bool(len(apart))
            or "."
        )
    )


def tables(results: Results) -> Iterator[Table]:
    if len(rows := _side_by_side(results)):
        caption = "The publisher's latest estimates, which were not fitted, beside ours."
        yield Table("beside_the_publisher", caption, rows)
