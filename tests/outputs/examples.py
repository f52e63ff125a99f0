"""Made-up contents for figures."""

import numpy as np
import pandas as pd

MARKS = ["UNRELIABLE: the fit failed its diagnostics", "SIMULATED DATA"]


def estimates(medians, index):
    medians = np.asarray(medians, float)
    limits = {"median": medians, "lower": 0.7 * medians, "upper": 1.5 * medians}
    return pd.DataFrame(limits, index)
