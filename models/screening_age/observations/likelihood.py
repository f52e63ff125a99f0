"""The chosen rows as observations of the model's outputs, and new data like them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hivcal.models.screening_age.dynamics import GROUPS
from hivcal.models.screening_age.observations.outputs import OUTPUTS
from hivcal.models.screening_age.observations.overlaps import Part
from hivcal.models.screening_age.observations.population import Population
from hivcal.models.screening_age.observations.rows import LATE, size_of
from hivcal.models.screening_age.observations.strata import KINDS, Cells
from hivcal.models.screening_age.parameters.rates import COHORT_SIZE
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.fitting.families import COUNT, RATE, SHARE
from hivcal.models.shared.fitting.observations import Observation, Observations
from hivcal.models.shared.fitting.readout import Ratio
from hivcal.priors.distributions import Z_95

# The paper's rule for an estimate with no limits: 20% either way is its 95% range.
_USUAL_ERROR = 0.2 / Z_95
_INJECTS = np.array([kind.injects for kind in KINDS])


class Evidence:
    def __init__(
        self, table: pd.DataFrame, parts: Sequence[Part], people: Population, names: Sequence[str]
    ) -> None:
        self.parts, self.values = parts, table["value"]
        self.weights = people.weights / COHORT_SIZE
        rows: dict[Any, Any] = {row.Index: row for row in table.itertuples()}
        self.items = [self._observation(rows[part.row], part) for part in parts]
        self.observations = Observations(self.items, names)

    def _sum(self, name: str, cells: Cells | None, scale: float = 1) -> dict[int, float]:
        """Weights on the outputs. Those of late diagnosis are by group, the others by kind."""
        terms, ages = {}, self.weights.shape[1]
        for kind, age in np.argwhere(cells).tolist() if cells is not None else ():
            whose = KINDS[kind].group if f"{name}_{GROUPS[-1]}" in OUTPUTS else KINDS[kind].name
            terms[OUTPUTS.index(f"{name}_{whose}") * ages + age] = scale * self.weights[kind, age]
        return terms

    def _observation(self, row: Any, part: Part) -> Observation:
        name, common = row.indicator, {"power": row.year_weight}
        if name == LATE:
            ratio = Ratio(self._sum("late", part.cells), self._sum("staged", part.cells))
            return Observation(
                part.row, SHARE, row.value, ratio, "late_noise", row.denominator, **common
            )
        value, whole = row.value - size_of(part.less, self.values), size_of(part.whole, self.values)
        # The model has no injecting, so it follows such rows only loosely.
        noise = f"{name}_noise" if part.cells[~_INJECTS].any() else "injecting_noise"
        if part.whole_cells is not None and not (part.whole_cells & ~part.cells)[~_INJECTS].any():
            noise = "injecting_noise"
        below = self._sum(name, part.whole_cells)
        if name == "incidence":
            error = (row.upper - row.lower) / (2 * Z_95)
            error = _USUAL_ERROR * row.value if np.isnan(error) else error
            ratio = Ratio(self._sum(name, part.cells, whole or 1), below)
            variance = (error / value) ** 2
            return Observation(part.row, RATE, value, ratio, noise, variance=variance, **common)
        if row.status != "observed":
            value, common = np.nan_to_num(row.lower), common | {"most": row.upper}
        ratio = Ratio(self._sum(name, part.cells), below)
        return Observation(
            part.row, SHARE if below else COUNT, value, ratio, noise, whole, **common
        )

    def replicate(self, expected: Array, parameters: Array, rng: np.random.Generator) -> Array:
        """Each row's new value, by (row, draw). A share is drawn out of its whole's new value."""
        drawn = self.observations.replicate(expected, parameters, rng)
        values: dict[int, Array] = {}
        for place, (part, item) in enumerate(zip(self.parts, self.items, strict=True)):
            own, whole = drawn[place], np.maximum(size_of(part.whole, values), 0)
            if part.whole and item.family == RATE:
                own = own * whole / size_of(part.whole, self.values)
            elif part.whole:
                noise = parameters[self.observations.noise[place]]
                own = SHARE.draw(expected[place], noise, {"trials": whole}, rng)
            values[part.row] = own + size_of(part.less, values)
        return np.array(list(values.values()))

    def with_values(self, rows: pd.DataFrame, values: Array) -> pd.DataFrame:
        """`rows` with these as their data. Each estimate keeps its relative precision."""
        rows, new = rows.copy(), dict(zip(self.observations.rows, values, strict=True))
        for part, item in zip(self.parts, self.items, strict=True):
            value = new[part.row]
            reach = Z_95 * np.sqrt(item.variance) * (value - size_of(part.less, new))
            if rows.loc[part.row, "status"] == "observed":
                rows.loc[part.row, "value"] = value
            if item.family == RATE or rows.loc[part.row, "status"] != "observed":
                rows.loc[part.row, ["lower", "upper"]] = [value - reach, value + reach]
        return rows
