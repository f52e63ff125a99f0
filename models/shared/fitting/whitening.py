"""Coordinates in which a posterior is near a round normal. They change only the sampler's speed.

A linear map undoes the normal approximation. But the data fix some directions closely, and the
ridge that they leave is curved. So the sampler's loose coordinates choose a point, Gauss-Newton
steps take it back to the ridge, and the other coordinates move it from there. Those steps change no
volume. All scores take `joint_steps` together. An area's weakly known directions are then placed,
and its firmly known ones take one more from there. Their widths follow the shared scores.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hivcal.models.shared.arrays import Array, Indices, Values
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting import points
from hivcal.models.shared.fitting.laplace import INFORMED, Posterior
from hivcal.models.shared.fitting.problem import StatedProblem
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply
from hivcal.models.shared.kernels.traced import elementwise, matvec

OWN = "area_"
"""It begins the name of each unknown that has areas along its last axis."""
# The least precision, against the prior's 1, of a shared direction that the data fix closely. What
# few areas share strays far from its centre, so the second, over their number, may raise it.
_CLOSE, _CLOSE_FOR_ONE = 30.0, 1500.0
# Far from the approximation's centre, the logs of slopes and precisions change by this at most.
_LIMIT = 2.0
_NUDGE = 1e-4
_WIDEST_GAP = 20.0
# The least precision of an area's direction that is stepped again, once its weaker ones are placed.
_FIRM = 2.0
# Singular values below this many standard deviations are not worth their time.
_NEGLIGIBLE = 0.1


def _rounded(values: Array) -> Array:
    """So that the last bits of a library's arithmetic seldom change the draws."""
    return np.ascontiguousarray(values, np.float32).astype(float)


class _LowRank:
    """A linear map to values by (area, direction), which have these standard deviations."""

    def __init__(self, matrix: Array, widths: Values = 1.0) -> None:
        self.shape, widths = matrix.shape[:-1], np.broadcast_to(widths, matrix.shape[:-1]).ravel()
        flat = matrix.reshape(len(widths), -1) / widths[:, None]
        left, sizes, right = np.linalg.svd(flat, full_matrices=False)
        rank = max(int(np.sum(sizes > _NEGLIGIBLE)), 1)
        self.factors = _rounded(widths[:, None] * (left * sizes)[:, :rank]), _rounded(right[:rank])

    def __call__(self, vector: Values) -> Values:
        found = _times(self.factors[0], _times(self.factors[1], vector))
        return found.reshape((*self.shape, *vector.shape[1:]))


def _times(matrix: Array, vector: Values) -> Values:
    return matvec(matrix[None], vector[None])[0]


def _gap(linked: Values, centre: Values) -> Values:
    """Far out in a prior's tail the model can overflow, and then there is no step to take."""
    return np.where(abs(linked - centre) < _WIDEST_GAP, linked - centre, 0.0)


def _widths(x: Named) -> Named:
    """Along one of an area's directions, with the slope and precision that it now has."""
    steeper, sharper = (
        np.exp(_LIMIT * np.tanh(x[y] / _LIMIT)) for y in ("steepening", "sharpening")
    )
    variance = 1 / (1 + x["information"] * steeper**2 * sharper)
    weight = steeper * sharper
    # How far it follows a shared score, over how far it does at the centre.
    following = variance * weight * (1 + x["information"])
    return {"variance": variance, "weight": weight, "following": following}


def _newton_step(x: Named) -> Named:
    gradient = x["weight"] * (x["gradient"] - x["pull"]) + x["turning"] - (x["origin"] + x["along"])
    return {"centre": x["along"] + x["variance"] * gradient}


def _by_direction(formula: Callable[[Named], Named], given: Named) -> Named:
    shape = next(iter(given.values())).shape
    flat = {name: x.reshape(-1, *x.shape[2:]) for name, x in given.items()}
    found = apply(formula, NamedArray.of(flat, ["area"]))
    return {name: x.reshape(shape) for name, x in found.items()}


class Whitening:
    """For a problem whose unknowns are all standard normal, with its named priors' first.

    The sampler moves `shared`, and `own` by (area, direction).
    """

    def __init__(
        self,
        problem: StatedProblem[Any],
        areas: Indices,
        spreads: Sequence[str],
        saturating: Sequence[str],
        joint_steps: int,
    ) -> None:
        """`areas` has each observation's. `spreads` names the priors of spreads and of noise, and
        `saturating` the shares whose effects follow their values, and so level off in the score."""
        self.problem, self._joint_steps = problem, joint_steps
        shapes = dict[str, tuple[int, ...]]()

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
            self._saturating = [problem.shared.names.index(name) for name in saturating]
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
        close = max(_CLOSE, _CLOSE_FOR_ONE / len(x.own))
        self._loose = count + min(int(np.sum(precisions <= 1 + close)), len(others) - 1)

        self._informed = informed = int(
            (x.information > INFORMED).sum(axis=1).max().clip(1, x.own.shape[1] - 1)
        )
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
            "information": x.information[:, :informed],
            "is_firm": x.information[:, :informed] > _FIRM,
            "shared_gain": gain,
            "own_pull": x.own_pull[:, :informed],
            "origin": np.matvec(x.directions.mT, x.own)[:, :informed],
            "gradient": x.own_gradient[:, :informed],
        }
        self._numbers |= self._levelling(x.shared, root)
        self._numbers = {name: _rounded(y) for name, y in self._numbers.items()}
        widths, loose = (1 + x.information[:, :informed]) ** -0.5, self._loose
        turning = (x.turning - x.own_gradient[..., None] * x.steepening) @ root
        self._maps = {
            "with_loose": _LowRank(coupling[..., :loose], widths),
            "with_close": _LowRank(coupling[..., loose:], widths),
            "drawn_along": _LowRank(x.turning[:, informed:] @ root[:, :loose]),
            "turning": _LowRank(turning[:, :informed], 1 / widths),
            "steepening": _LowRank(x.steepening[:, :informed] @ root),
            "sharpening": _LowRank(x.sharpening[:, :informed] @ root),
        }
        self.shapes = {"shared": x.shared.shape, "own": x.own.shape}

    def _levelling(self, centre: Array, root: Array) -> dict[str, Array]:
        """The saturating shares' tangents, and the move that changes each one and no other."""
        priors, places = self.problem.shared, self._saturating
        mixing = priors.data.get("mixing", np.eye(priors.size))
        moves = np.linalg.inv(mixing)[:, places]
        here, *nudged = priors.at_scores(
            centre[: priors.size, None] + np.pad(_NUDGE * moves, [(0, 0), (1, 0)])
        ).T[:, places]
        slopes = np.diag(np.subtract(nudged, here)) / _NUDGE if places else np.zeros(0)
        return {
            "shares": here,
            "tangents": slopes[:, None] * mixing[places] @ root[: priors.size, : self._loose],
            "share_moves": np.linalg.inv(root)[:, : priors.size] @ moves / slopes,
        }

    def _bend(self, m: Statement, loose: Values) -> Values:
        """What to add to the shared coordinates, for linear maps of them to level off too."""
        x, priors = self._numbers, self.problem.shared
        if not self._saturating:
            return np.zeros((len(x["shared"]), *loose.shape[1:]))
        scores = m.fixed(x["shared"]) + _times(x["root"][:, : self._loose], loose)
        shares = priors.at_scores(scores[: priors.size])[self._saturating]
        off_tangent = shares - m.fixed(x["shares"]) - _times(x["tangents"], loose)
        return _times(x["share_moves"], off_tangent)

    def _unknowns(self, shared: Values, own: Values) -> dict[str, Values]:
        """Any draws are along their last axis."""
        # With the areas side by side in memory, sums take several at once.
        found, own = {}, np.copy(np.swapaxes(own, 0, 1))
        for shapes, scores in ((self._shared, shared), (self._own, own)):
            at = 0
            for name, shape in shapes.items():
                part = scores[at : (at := at + math.prod(shape))]
                found[name] = part.reshape((*shape, *scores.shape[1:]))
        return found

    def _expect(self, shared: Values, own: Values) -> tuple[Values, Values]:
        self.problem.state(m := Statement(self.problem.inputs, self._unknowns(shared, own)))
        return m.expected, m.parameters

    def _scores(self, m: Statement, along: Values, rest: Values) -> Values:
        """The areas', from distances along their informed directions and along the rest."""
        x = self._numbers
        first, others = np.split(x["directions"], [self._informed], axis=-1)
        # The second term is the same at every step, so it is worked out once.
        return matvec(first, along) + (m.fixed(x["own"]) + matvec(others, rest))

    def _gaps(self, m: Statement, z: Values, along: Values, rest: Values) -> Values:
        """How far the observations' expected values lie from those at the centre."""
        x = self._numbers
        shared, own = m.fixed(x["shared"]) + _times(x["root"], z), self._scores(m, along, rest)
        with np.errstate(all="ignore"):
            linked = self._posterior.linked(self._expect(shared, own)[0])
            return elementwise(_gap, linked, m.fixed(x["expected"]))

    def _widths(self, m: Statement, z: Values) -> Named:
        changes = {name: self._maps[name](z) for name in ("steepening", "sharpening")}
        information = m.fixed(self._numbers["information"])
        return _by_direction(_widths, changes | {"information": information})

    def _stepped(self, m: Statement, z: Values, along: Values, gaps: Values) -> Values:
        """Towards each area's centre, given the shared scores."""
        x = self._numbers
        given = {"along": along, "pull": matvec(x["own_pull"], gaps), **self._widths(m, z)}
        given |= {"turning": self._maps["turning"](z)}
        given |= {name: m.fixed(x[name]) for name in ("gradient", "origin")}
        return _by_direction(_newton_step, given)["centre"]

    def _follow(self, m: Statement, z: Values, step: Values) -> Values:
        """How far the areas' centres move for a step in the close shared coordinates."""
        return self._widths(m, z)["following"] * self._maps["with_close"](step)

    def _ridge(
        self, m: Statement, loose: Values, bend: Values, rest: Values
    ) -> tuple[Values, Values]:
        """Where the close shared coordinates and the areas' distances lie, given the others."""
        x, close = self._numbers, -bend[self._loose :]
        along = self._maps["with_loose"](loose + bend[: self._loose])
        for _ in range(self._joint_steps):
            z = np.concatenate([loose, close])
            gaps = self._gaps(m, z, along, rest)
            every = [y.reshape(-1, *z.shape[1:]) for y in (gaps, along, _times(x["root"], z))]
            step = _times(-x["shared_gain"], np.concatenate(every))
            close = close + step
            along = self._stepped(m, z + bend, along, gaps) + self._follow(m, z + bend, step)
        return close, along

    def _centres(
        self, m: Statement, z: Values, bend: Values, rest: Values, first: Values, placed: Values
    ) -> Values:
        """The weak directions keep their `first` centres, and lie where they are `placed`."""
        firm = m.fixed(self._numbers["is_firm"])
        along = firm * first + (1 - firm) * placed
        second = self._stepped(m, z + bend, along, self._gaps(m, z, along, rest))
        return firm * second + (1 - firm) * first

    def to_parameters(self, m: Statement) -> None:
        x, z, w, loose = self._numbers, m.unknown("shared"), m.unknown("own"), self._loose
        bend = self._bend(m, z[:loose])
        rest = w[:, self._informed :] + self._maps["drawn_along"]((z + bend)[:loose])
        ridge, first = self._ridge(m, z[:loose], bend, rest)
        off_ridge, z = z[loose:], np.concatenate([z[:loose], z[loose:] + ridge])
        first = first + self._follow(m, z + bend, off_ridge)
        variance = self._widths(m, z + bend)["variance"]
        apart = np.sqrt(variance) * w[:, : self._informed]
        own = self._scores(m, self._centres(m, z, bend, rest, first, first + apart) + apart, rest)
        unknowns = self._unknowns(m.fixed(x["shared"]) + _times(x["root"], z), own)
        m.transformed(unknowns, lambda: np.log(variance) / 2)

    def from_parameters(self, m: Statement) -> Mapping[str, Array]:
        x, loose, informed = self._numbers, self._loose, self._informed
        shared, own = (
            np.concatenate(
                [
                    m.values[name].reshape(math.prod(y), *m.values[name].shape[len(y) :])
                    for name, y in shapes.items()
                ]
            )
            for shapes in (self._shared, self._own)
        )
        z = np.linalg.solve(x["root"], shared - m.fixed(x["shared"]))
        w = np.linalg.solve(x["directions"], own.swapaxes(0, 1) - m.fixed(x["own"]))
        along, rest = np.split(w, [informed], axis=1)
        with np.errstate(all="ignore"):
            bend = self._bend(m, z[:loose])
            ridge, first = self._ridge(m, z[:loose], bend, rest)
            first = first + self._follow(m, z + bend, z[loose:] - ridge)
            centre = self._centres(m, z, bend, rest, first, along)
            variance = self._widths(m, z + bend)["variance"]
        z[loose:] -= ridge
        w[:, informed:] -= self._maps["drawn_along"]((z + bend)[:loose])
        w[:, :informed] = (w[:, :informed] - centre) / np.sqrt(variance)
        return {"shared": z, "own": w}
