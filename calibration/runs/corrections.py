"""To be deleted."""

from hivcal.calibration.runs.saved_run import faults_of

__all__ = ["faults_of"]
