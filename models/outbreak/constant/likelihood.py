"""Where the observations read a daily path."""

from hivcal.models.outbreak.constant.days import STATE
from hivcal.models.outbreak.observations.likelihood import Evidence
from hivcal.models.shared.fitting.observations import Observation


class DailyEvidence(Evidence):
    def on(self, output: str, day: int) -> dict[int, float]:
        return {int(STATE.index(output) * (self.record.days + 1) + day): 1.0}

    def diagnosed(self, first: int, after: int) -> dict[int, float]:
        before = dict.fromkeys(self.on("ever_diagnosed", first), -1.0)
        return self.on("ever_diagnosed", after) | before

    def total(self) -> Observation:
        """The path is of real people, so it must end with as many diagnosed as there were."""
        total = self.record.counts["value"].sum()
        return self.between("ever_diagnosed", self.record.edges[-1], total, total)
