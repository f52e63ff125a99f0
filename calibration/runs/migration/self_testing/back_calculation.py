"""A back-calculation from CD4 counts, whose undiagnosed were as they are today."""

import xarray as xr

from hivcal.models.self_testing.dynamics import UNDIAGNOSED
from hivcal.models.shared.arrays import Values


def as_today(x: xr.Dataset) -> dict[str, Values]:
    """Today's variables, and the area's effects. Its passing shocks were not kept apart."""
    found = {
        "testing_shock": 1.0,
        "mortality_shock": 1.0,
        "stage3_recording": x["cd4_counted_share"],
        "late_count_odds": x.get("typical_late_count_odds", 1.0),
    }
    if "frequent_share" not in x:
        halves = x["final_undiagnosed"].sel(compartment=[y.partition("_")[2] for y in UNDIAGNOSED])
        found["final_undiagnosed"] = halves.assign_coords(compartment=list(UNDIAGNOSED)) / 2
    if "knowledge_of_status" not in x:
        # With no number of diagnosed people there are no scenarios, and no result rests on these.
        found |= {
            "diagnosed": x["undiagnosed"],
            "diagnosed_mortality": x["typical_mortality_rate"],
            "in_care_share": x["typical_in_care"],
            "suppressed_share": x["typical_in_care"] * x["typical_suppressed_in_care"],
        }
    return found
