"""The normal approximation to a posterior whose unknowns are standard scores.

Some scores are shared, and each area has the same number of its own. An area's scores bear only on
its own observations, so the work grows in step with the number of areas.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hivcal.models.shared.arrays import Array, Indices, Values
from hivcal.models.shared.fitting.families import SHARE
from hivcal.models.shared.fitting.observations import Observations
from hivcal.models.shared.kernels.functions import TracedFunction
from hivcal.models.shared.kernels.traced import elementwise

_NUDGE, _JITTER = 1e-5, 0.02
_LONGEST_STEP, _MOST_ROUNDS, _SETTLED = 1.5, 40, 0.05
_FRACTIONS = 0.5 ** np.arange(8)
INFORMED = 0.1
"""The least precision, against the prior's 1, of a direction that the data bear on."""


class Approximation(NamedTuple):
    """Arrays have areas first. An area's observations are padded to the most that any has."""

    shared: Array
    own: Array
    """The scores at its centre."""
    expected: Array
    """Of the observations there, on the log or log-odds scale."""
    precision: Array
    """Of the shared scores, with the areas' integrated out."""
    directions: Array
    """Each area's eigenvectors by (area, score, direction), from the best known."""
    information: Array
    """What the data add to the prior's precision of 1 along each."""
    coupling: Array
    """How far an area's centre moves along each, by (area, direction, shared score)."""
    steepening: Array
    """How the log of `expected`'s slope along each changes, by (area, direction, shared score)."""
    sharpening: Array
    """And that of the log of the observations' precision."""
    turning: Array
    """How the log likelihood's gradient changes there, as the informed directions turn."""
    shared_pull: Array
    own_pull: Array
    """Minus the log likelihood's gradient for each unit of change in `expected`: by (area, shared
    score, observation), and by (area, direction, observation)."""
    own_gradient: Array
    """The log likelihood's at the centre, by (area, direction)."""


def _linked(mean: Values, is_share: Values) -> Values:
    return np.log(mean / (1 - is_share * mean))


class Posterior:
    def __init__(
        self,
        expect: Callable[[Values, Values], tuple[Values, Values]],
        observations: Observations,
        areas: Indices,
        sizes: tuple[int, int, int],
        spreads: Sequence[int],
    ) -> None:
        """`expect` takes the shared scores and the areas' by (area, score), and gives the expected
        values and the parameters, which are in the order of the first shared scores. `areas` has
        each observation's. `sizes` counts named priors, shared scores and an area's scores."""
        self.expect, self.observations, self.spreads = expect, observations, spreads
        self.named, self.shared_size, self.own_size = sizes
        self.is_share = np.array([x.family is SHARE for x in observations.items], float)
        counts = np.bincount(areas)
        self.present = np.arange(counts.max()) < counts[:, None]
        self.places = np.zeros(self.present.shape, int)
        self.places[self.present] = np.argsort(areas, kind="stable")

    def linked(self, expected: Values) -> Values:
        """On the log or log-odds scale, by (area, observation)."""
        is_share = self.is_share.reshape(-1, *[1] * (expected.ndim - 1))
        return elementwise(_linked, expected, is_share)[self.places]

    @cached_property
    def _model(self) -> TracedFunction:
        def both(x: Values, _: Values) -> Values:
            own = x[self.shared_size :].reshape(-1, self.own_size)
            return np.concatenate(self.expect(x[: self.shared_size], own))

        return TracedFunction(both, self.shared_size + self.own_size * len(self.places))

    @cached_property
    def _likelihood(self) -> TracedFunction:
        seen, rows = self.observations, len(self.is_share)
        return TracedFunction(
            lambda x, _: seen.log_likelihood(x[:rows], x[rows:]).sum(), rows + len(seen.names)
        )

    def _at(self, shared: Array, own: Array) -> Array:
        """The expected values, and then the parameters."""
        return self._model(np.append(shared, own))

    def _linked_at(self, shared: Array, own: Array) -> Array:
        return np.asarray(self.linked(self._at(shared, own)[: len(self.is_share)]) * self.present)

    def _slopes(self, shared: Array, own: Array, directions: Array) -> Array:
        """By (area, observation, direction). All areas move at once."""
        moved = [self._linked_at(shared, own + _NUDGE * x) for x in np.moveaxis(directions, -1, 0)]
        return (np.stack(moved, axis=-1) - self._linked_at(shared, own)[..., None]) / _NUDGE

    def _gradient(self, found: Array) -> tuple[Array, Array]:
        """The log likelihood's: for the linked values, and for the parameters."""
        means, gradient = found[: len(self.is_share)], self._likelihood.with_gradient(found)[1]
        of_means = gradient[: len(means)] * means * (1 - self.is_share * means)
        return of_means[self.places] * self.present, gradient[len(means) :]

    def _own_gradient(self, shared: Array, own: Array, of_linked: Array) -> Array:
        """For the areas' scores, of the sum of the linked values with these weights."""
        weights, rows = np.zeros(self._model.shape), self.places[self.present]
        means = self._at(shared, own)[rows]
        weights[rows] = of_linked[self.present] / (means * (1 - self.is_share[rows] * means))
        gradient = self._model.with_gradient(np.append(shared, own), weights=weights)[1]
        return gradient[len(shared) :].reshape(own.shape)

    def _weights(self, found: Array) -> Array:
        """Minus the log likelihood's curvature in the linked values, with a block for each area."""
        is_joint = np.array([x.distribution.is_joint for x in self.observations.items])
        joint, gradient = is_joint[self.places] & self.present, self._gradient(found)[0]
        turns, weights = joint.cumsum(axis=1) * joint, np.zeros((*joint.shape, joint.shape[1]))
        for turn in range(turns.max() + 1):
            chosen, moved = (turns == turn) & self.present, found.copy()
            rows = self.places[chosen]
            moved[rows] *= 1 + _NUDGE * (1 - self.is_share[rows] * moved[rows])
            change, at = (gradient - self._gradient(moved)[0]) / _NUDGE, np.nonzero(chosen)
            if turn:
                weights[at] = change[at[0]]
            else:
                # An outlier's curvature can be negative.
                weights[(*at, at[1])] = np.abs(change[at])
        return weights

    def approximation(self) -> Approximation:
        """By Gauss and Newton's method, from the priors' medians."""
        shared, own = np.zeros(self.shared_size), np.zeros((len(self.places), self.own_size))
        for _ in range(_MOST_ROUNDS):
            found, steps, pull = self._round(shared, own)
            sizes = _FRACTIONS * min(1, _LONGEST_STEP / max(np.abs(x).max() for x in steps))
            tried = [(shared + x * steps[0], own + x * steps[1]) for x in (0, *sizes)]
            density = [
                self._likelihood(self._at(x, y)) + pull @ x - (x @ x + (y**2).sum()) / 2
                for x, y in tried
            ]
            best = int(np.argmax(np.nan_to_num(density, nan=-np.inf)))
            if not density[best] > density[0] + _SETTLED:
                break
            shared, own = tried[best]
        return found

    def _round(self, shared: Array, own: Array) -> tuple[Approximation, tuple[Array, Array], Array]:
        """The approximation here, the step to its centre, and a further pull on shared scores."""
        found, here = self._at(shared, own), self._linked_at(shared, own)
        weights, (of_means, of_parameters) = self._weights(found), self._gradient(found)
        nudged = [self._linked_at(x, own) for x in shared + _NUDGE * np.eye(len(shared))]
        shared_slopes = (np.stack(nudged, axis=1) - here[:, None]) / _NUDGE
        slopes = self._slopes(shared, own, np.eye(self.own_size))
        information, directions = np.linalg.eigh(slopes.mT @ weights @ slopes)
        information, directions = information[:, ::-1].clip(0), directions[..., ::-1]
        own_slopes, variances = (slopes @ directions).mT, 1 / (1 + information)
        shared_pull, own_pull = shared_slopes @ weights, own_slopes @ weights
        across = own_pull @ shared_slopes.mT
        coupling = -variances[..., None] * across
        blocks = shared_pull @ shared_slopes.mT + across.mT @ coupling
        precision = np.eye(len(shared)) + blocks.sum(axis=0)

        # The joint mode overfits: it has too little noise, and spreads that are too wide.
        # Integrating the areas' scores out, by Laplace's method, pulls it back.
        steepening, sharpening, turning = np.zeros((3, *information.shape, len(shared)))
        pull = np.zeros(len(shared))
        for_shared = np.einsum("aso,ao->s", shared_slopes, of_means) - shared
        known = directions[..., : max((information > INFORMED).sum(axis=1).max(), 1)]
        rows, count = len(self.is_share), known.shape[-1]
        before = self._own_gradient(shared, own, of_means)
        of_parameters = np.pad(of_parameters[: self.named], (0, len(shared) - self.named))
        for at in range(len(shared)):
            if not (of_parameters[at] or shared_slopes[:, at].any()):
                continue
            moved = shared + _JITTER * np.eye(len(shared))[at]
            later = np.append(found[:rows], self._at(moved, own)[rows:])
            turned = self._own_gradient(moved, own, of_means) - before
            turning[..., at] = np.matvec(directions.mT, turned) / _JITTER
            along, now = self._slopes(moved, own, known), weights
            change = (later[rows + at] - found[rows + at]) / _JITTER if at < self.named else 0
            if of_parameters[at]:
                now = self._weights(later)
                for_shared[at] += of_parameters[at] * change
                bend = (self._gradient(later)[1][at] * later[rows + at]) / found[rows + at]
                precision[at, at] += abs((bend - of_parameters[at]) * change / _JITTER)
            steeper, sharper = ((along * (x @ along)).sum(axis=1) + _NUDGE for x in (weights, now))
            steepening[:, :count, at] = np.log(steeper / (information[:, :count] + _NUDGE)) / (
                2 * _JITTER
            )
            sharpening[:, :count, at] = np.log(sharper / steeper) / _JITTER
            pull[at] = -np.log((1 + sharper - _NUDGE) * variances[:, :count]).sum() / (2 * _JITTER)
            if at in self.spreads and not of_parameters[at]:
                # A spread multiplies its scores, which bends the density by about as much again.
                precision[at, at] += abs(pull[at] * change / found[rows + at])

        gradient = np.matvec(own_slopes, of_means)
        for_own = gradient - np.matvec(directions.mT, own)
        step = np.linalg.solve(
            precision, for_shared + pull + np.einsum("ads,ad->s", coupling, for_own)
        )
        own_step = np.matvec(directions, variances * for_own + coupling @ step)
        eigen = (directions, information, coupling, steepening, sharpening, turning)
        normal = Approximation(
            shared, own, here, precision, *eigen, shared_pull, own_pull, gradient
        )
        return normal, (step, own_step), pull
