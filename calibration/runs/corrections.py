"""To be deleted."""

from hivcal.calibration.runs.saved_run import faults_of

CORRECTIONS = ()
__all__ = ["CORRECTIONS", "faults_of"]
