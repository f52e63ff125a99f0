"""Coordinates in which a posterior is near a round normal. They change only the sampler's speed.

A linear map undoes the normal approximation. But the data fix some directions closely, and the
ridge that they leave is curved. So the sampler's coordinates along the loose directions choose a
point, a Gauss-Newton step takes it back to the ridge, and the other coordinates move it from
there. That step changes no volume. The ridge's width follows the spreads and the noise.
"""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hivcal.models.shared.arrays import Array, Indices, Values
from hivcal.models.shared.fitting import points
from hivcal.models.shared.fitting.laplace import INFORMED, Posterior
from hivcal.models.shared.fitting.problem import StatedProblem
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.traced import elementwise, matvec

OWN = "area_"
"""It begins the name of each unknown that has areas along its last axis."""
# The least precision, against the prior's 1, of a direction that the data fix closely.
_CLOSE = float(os.environ.get("CLOSE", 4.0))
_STEPS = int(os.environ.get("STEPS", 1))
_WIDEN = float(os.environ.get("WIDEN", 1))


def _rounded(values: Array) -> Array:
    """So that the last bits of a library's arithmetic seldom change the draws."""
    return np.ascontiguousarray(values, np.float32).astype(float)


def _widened(x: Values, deviation: Values, log_factor: Values) -> Values:
    return x * deviation * np.exp(log_factor)


class Whitening:
    """For a problem whose unknowns are all standard normal, with its named priors' first.

    The sampler moves `shared`, and `own` by (area, direction).
    """

    def __init__(self, problem: StatedProblem[Any], areas: Indices, spreads: Sequence[str]) -> None:
        """`areas` has each observation's. `spreads` names the priors of spreads and of noise."""
        self.problem, shapes = problem, dict[str, tuple[int, ...]]()

        def noted(name: str, shape: tuple[int, ...]) -> Array:
            shapes[name] = shape
            return np.zeros((*shape, 1))

        with np.errstate(all="ignore"), threadpool_limits(1):
            problem.state(Statement(problem.inputs, scatter=noted))
            self._own = {name: x[:-1] for name, x in shapes.items() if name.startswith(OWN)}
            self._shared = {name: x for name, x in shapes.items() if name not in self._own}
            sizes = problem.shared.size, points.size_of(self._shared), points.size_of(self._own)
            places = [problem.shared.names.index(name) for name in spreads]
            self._posterior = Posterior(self._expect, problem.observations, areas, sizes, places)
            self._arrange(places)

    def _arrange(self, spreads: Sequence[int]) -> None:
        x = self._posterior.approximation()
        # The spreads come first, each nearly a coordinate of its own. Then the loosest directions.
        others = np.setdiff1d(np.arange(len(x.shared)), spreads)
        covariance, count = np.linalg.inv(x.precision), len(spreads)
        root, given = np.zeros(covariance.shape), covariance[np.ix_(spreads, spreads)]
        root[:, :count] = covariance[:, spreads] @ np.linalg.inv(np.linalg.cholesky(given)).T
        precisions, vectors = np.linalg.eigh(x.precision[np.ix_(others, others)])
        root[others, count:] = vectors / np.sqrt(precisions)
        self._loose = count + int(np.sum(precisions <= 1 + _CLOSE))

        self._informed = informed = int((x.information > INFORMED).sum(axis=1).max())
        self._close = close = int((x.information > _CLOSE).sum(axis=1).max())
        is_close, variances = x.information > _CLOSE, 1 / (1 + x.information)
        coupling = x.coupling[:, :informed] @ root
        across, following = root[:, self._loose :].T, coupling[..., self._loose :].mT
        pull = across @ x.shared_pull + following @ x.own_pull[:, :informed]
        gain = np.hstack([np.hstack(list(pull)), np.hstack(list(following)), across])
        self._numbers = {
            "shared": x.shared,
            "own": x.own,
            "expected": x.expected,
            "root": root,
            "directions": x.directions,
            "coupling": coupling,
            "deviations": np.sqrt(variances),
            "is_close": is_close,
            "widening": x.widening[:, :informed]
            @ root[: x.widening.shape[-1], : self._loose if _WIDEN else count],
            "shared_gain": gain,
            "own_gain": (is_close * variances)[:, :close, None] * x.own_pull[:, :close],
        }
        self._numbers = {name: _rounded(y) for name, y in self._numbers.items()}
        self.shapes = {"shared": x.shared.shape, "own": x.own.shape}
        self.centre = self._unknowns(x.shared[:, None], x.own[..., None])

    def _unknowns(self, shared: Values, own: Values) -> dict[str, Values]:
        """Any draws are along their last axis."""
        found = {}
        for shapes, scores in ((self._shared, shared), (self._own, np.swapaxes(own, 0, 1))):
            at = 0
            for name, shape in shapes.items():
                part = scores[at : (at := at + int(np.prod(shape)))]
                found[name] = part.reshape((*shape, *scores.shape[1:]))
        return found

    def _expect(self, shared: Values, own: Values) -> tuple[Values, Values]:
        self.problem.state(m := Statement(self.problem.inputs, self._unknowns(shared, own)))
        return m.expected, m.parameters

    def _times(self, matrix: Array, vector: Values) -> Values:
        """A matrix, or one for each area, times one vector."""
        flat = matvec(matrix.reshape(1, -1, matrix.shape[-1]), vector[None])[0]
        return flat.reshape((*matrix.shape[:-1], *vector.shape[1:]))

    def _added(self, whole: Values, first: Values) -> Values:
        """To each area's first few directions."""
        count = first.shape[1]
        return np.concatenate([whole[:, :count] + first, whole[:, count:]], axis=1)

    def _log_widths(self, z: Values) -> Values:
        widening = self._numbers["widening"]
        return self._times(widening, z[: widening.shape[-1]])

    def _point(self, m: Statement, z: Values, moves: Values) -> tuple[Values, Values, Values]:
        """Its shared scores, its areas' scores, and its distances along each area's directions."""
        x = self._numbers
        along = self._added(moves, self._times(x["coupling"], z))
        own = m.fixed(x["own"]) + matvec(x["directions"], along)
        return m.fixed(x["shared"]) + self._times(x["root"], z), own, along

    def _on_the_ridge(self, m: Statement, z: Values, moves: Values) -> tuple[Values, Values]:
        """These with their close coordinates replaced, by steps that start from 0."""
        x, loose, close = self._numbers, self._loose, self._close
        z, moves = z * m.fixed(np.arange(z.shape[0]) < loose), moves * m.fixed(1 - x["is_close"])
        for _ in range(_STEPS):
            shared, own, along = self._point(m, z, moves)
            gaps = self._posterior.linked(self._expect(shared, own)[0]) - m.fixed(x["expected"])
            parts = (gaps, along[:, : self._informed], shared - m.fixed(x["shared"]))
            every = np.concatenate([y.reshape(-1, *z.shape[1:]) for y in parts])
            z = np.concatenate([z[:loose], z[loose:] - self._times(x["shared_gain"], every)])
            to_prior = m.fixed((x["is_close"] * x["deviations"] ** 2)[:, :close]) * along[:, :close]
            moves = self._added(moves, -to_prior - matvec(x["own_gain"], gaps))
        return z, moves

    def to_parameters(self, m: Statement) -> None:
        x, z, w = self._numbers, m.unknown("shared"), m.unknown("own")
        informed, log_widths = self._informed, self._log_widths(z)
        deviations, is_close = m.fixed(x["deviations"]), m.fixed(x["is_close"])
        first = elementwise(_widened, w[:, :informed], deviations[:, :informed], log_widths)
        moves = np.concatenate([first, (w * deviations)[:, informed:]], axis=1)
        ridge, own_ridge = self._on_the_ridge(m, z, moves)
        z = ridge + z * m.fixed(np.arange(z.shape[0]) >= self._loose)
        shared, own, _ = self._point(m, z, own_ridge + moves * is_close)
        m.transformed(self._unknowns(shared, own), lambda: log_widths)

    def from_parameters(self, m: Statement) -> Mapping[str, Array]:
        x, loose, informed = self._numbers, self._loose, self._informed
        shared, own = (
            np.concatenate(
                [
                    m.values[y].reshape(
                        int(np.prod(shapes[y])), *m.values[y].shape[len(shapes[y]) :]
                    )
                    for y in shapes
                ]
            )
            for shapes in (self._shared, self._own)
        )
        z = np.linalg.solve(x["root"], shared - x["shared"][:, None])
        moves = np.linalg.solve(x["directions"], own.swapaxes(0, 1) - x["own"][..., None])
        moves[:, :informed] -= self._times(x["coupling"], z)
        with np.errstate(all="ignore"):
            ridge, own_ridge = self._on_the_ridge(m, z, moves)
        z[loose:] -= ridge[loose:]
        moves -= own_ridge * x["is_close"][..., None]
        moves[:, :informed] /= np.exp(self._log_widths(z))
        return {"shared": z, "own": moves / x["deviations"][..., None]}
