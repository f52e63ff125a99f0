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
from hivcal.models.shared.kernels.traced import matvec
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply
from hivcal.models.shared.dynamics.flows import Named

OWN = "area_"
"""It begins the name of each unknown that has areas along its last axis."""
# The least precision, against the prior's 1, of a direction that the data fix closely.
_CLOSE = float(os.environ.get("CLOSE", 4.0))
_STEPS = int(os.environ.get("STEPS", 1))
_OWN_CLOSE = float(os.environ.get("OC", 4.0))
_LIMIT = 2.0
_OWN_STEPS = int(os.environ.get("OS", 1))


def _rounded(values: Array) -> Array:
    """So that the last bits of a library's arithmetic seldom change the draws."""
    return np.ascontiguousarray(values, np.float32).astype(float)


def _given_shared(x: Named) -> Named:
    """Along one of an area's directions: what a gap there counts for, and its variance."""
    steepening, sharpening = (_LIMIT * np.tanh(x[y] / _LIMIT) for y in ("steepening", "sharpening"))
    variance = 1 / (1 + x["information"] * np.exp(2 * steepening + sharpening))
    return {
        "gain": np.exp(steepening + sharpening),
        "variance": variance,
        "deviation": np.sqrt(variance),
        "log_deviation": np.log(variance) / 2,
    }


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

        self._informed = informed = max(int((x.information > INFORMED).sum(axis=1).max()), 1)
        self._close = int((x.information > _OWN_CLOSE).sum(axis=1).max())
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
            "information": x.information[:, :informed],
            "is_close": x.information[:, :informed] > _OWN_CLOSE,
            "steepening": x.steepening[:, :informed],
            "sharpening": x.sharpening[:, :informed],
            "shared_gain": gain,
            "own_pull": x.own_pull[:, :informed],
            "origin": np.matvec(x.directions.mT, x.own)[:, :informed],
            "gradient": x.own_gradient[:, :informed],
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

    def _scores(self, m: Statement, first: Values, rest: Values = None) -> Values:
        """The areas' scores, from distances along their informed directions and along the rest."""
        x = self._numbers
        if rest is None:
            return m.fixed(x["own"]) + matvec(x["directions"][..., : self._informed], first)
        return m.fixed(x["own"]) + matvec(x["directions"], np.concatenate([first, rest], axis=1))

    def _gaps(self, m: Statement, shift: Values, own: Values) -> Values:
        expected = self._expect(m.fixed(self._numbers["shared"]) + shift, own)[0]
        return self._posterior.linked(expected) - m.fixed(self._numbers["expected"])

    def _shared_ridge(self, m: Statement, loose: Values) -> Values:
        """The close shared coordinates' centre, given the loose ones."""
        x, count = self._numbers, self._loose
        ridge = 0.0
        z = loose
        for _ in range(_STEPS):
            n = z.shape[0]
            shift, along = (self._times(x[y][..., :n], z) for y in ("root", "coupling"))
            parts = (self._gaps(m, shift, self._scores(m, along)), along, shift)
            every = np.concatenate([y.reshape(-1, *loose.shape[1:]) for y in parts])
            ridge = ridge - self._times(x["shared_gain"], every)
            z = np.concatenate([loose, ridge])
        return ridge

    def _widths(self, m: Statement, shift: Values) -> Named:
        x, named = self._numbers, shift[: self.problem.shared.size]
        rows = {name: self._times(x[name], named) for name in ("steepening", "sharpening")}
        rows["information"] = m.fixed(x["information"])
        found = apply(
            _given_shared,
            NamedArray.of({k: y.reshape(-1, *y.shape[2:]) for k, y in rows.items()}, ["area"]),
        )
        return {k: y.reshape(rows["steepening"].shape) for k, y in found.items()}

    def _own_ridge(
        self, m: Statement, shift: Values, widths: Named, along: Values, rest: Values
    ) -> Values:
        """From a point whose close distances are only the normal approximation's."""
        x = self._numbers
        for _ in range(_OWN_STEPS):
            gaps = self._gaps(m, shift, self._scores(m, along, rest))
            pull = widths["gain"] * (matvec(x["own_pull"], gaps) - m.fixed(x["gradient"]))
            along = along - m.fixed(x["is_close"]) * widths["variance"] * (
                pull + along + m.fixed(x["origin"])
            )
        return along

    def to_parameters(self, m: Statement) -> None:
        x, z, w = self._numbers, m.unknown("shared"), m.unknown("own")
        loose, informed, is_close = z[: self._loose], self._informed, m.fixed(x["is_close"])
        z = np.concatenate([loose, z[self._loose :] + self._shared_ridge(m, loose)])
        shift, along = (self._times(x[name], z) for name in ("root", "coupling"))
        widths, rest = self._widths(m, shift), w[:, informed:]
        moves = widths["deviation"] * w[:, :informed]
        along = self._own_ridge(m, shift, widths, along + (1 - is_close) * moves, rest)
        own = self._scores(m, along + is_close * moves, rest)
        unknowns = self._unknowns(m.fixed(x["shared"]) + shift, own)
        m.transformed(unknowns, lambda: widths["log_deviation"])

    def from_parameters(self, m: Statement) -> Mapping[str, Array]:
        x, loose, informed = self._numbers, self._loose, self._informed
        shared, own = (
            np.concatenate(
                [
                    m.values[y].reshape(-1 if np.prod(z) else 0, *m.values[y].shape[len(z) :])
                    for y, z in shapes.items()
                ]
            )
            for shapes in (self._shared, self._own)
        )
        z = np.linalg.solve(x["root"], shift := shared - m.fixed(x["shared"]))
        w = np.linalg.solve(x["directions"], own.swapaxes(0, 1) - m.fixed(x["own"]))
        linear, is_close = self._times(x["coupling"], z), m.fixed(x["is_close"]) > 0
        widths, along = self._widths(m, shift), np.where(is_close, linear, w[:, :informed])
        with np.errstate(all="ignore"):
            ridge = self._own_ridge(m, shift, widths, along, w[:, informed:])
            z[loose:] -= self._shared_ridge(m, z[:loose])
        w[:, :informed] = (w[:, :informed] - np.where(is_close, ridge, linear)) / widths[
            "deviation"
        ]
        return {"shared": z, "own": w}
