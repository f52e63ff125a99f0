"""What a simulated world gives as the truth, for a fit to be judged by."""

import pandas as pd

AHEAD = 5
"""Every world runs this many years past its data."""


def infection_results(by_year):
    """From a series of yearly infections that ends AHEAD years after the data."""
    last = by_year.index[-1] - AHEAD
    return {
        "infections": by_year[last],
        "infections_change": 100 * (by_year[last] / by_year[last - AHEAD] - 1),
        "projected_infections": by_year[last + AHEAD],
    }


def truth_table(names, truths):
    """By (geography, quantity). Each area gives a dictionary of quantities for each column.

    `truth` counts people. `expected` leaves out the chance in that count, and `with_arrivals` adds
    to infections the people who arrived with HIV and whom the table does not tell apart.
    """
    parts = [pd.DataFrame(truth, dtype=float) for truth in truths]
    table = pd.concat(parts, keys=names, names=["geography", "quantity"])
    return table.reindex(columns=["truth", "expected", "with_arrivals"])
