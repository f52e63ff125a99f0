"""Coordinates in which a posterior is near a round normal. They change only the sampler's speed.

The unknowns are standard scores: some shared, and the same number for each area. The normal
approximation at their mode has a precision with a block for each area, so a linear map that undoes
it is quick to find and to apply, however many areas there are.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hivcal.models.shared.arrays import Array, Indices, Values
from hivcal.models.shared.fitting.families import COUNT
from hivcal.models.shared.fitting.observations import Observations
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.functions import TracedFunction
from hivcal.models.shared.kernels.traced import einsum

_NUDGE, _JITTER = 1e-5, 0.01
_LONGEST_STEP, _MOST_ROUNDS, _SETTLED = 1.5, 30, 0.05
_FRACTIONS = 0.5 ** np.arange(6)


class Whitening(NamedTuple):
    shared_mode: Array
    shared_root: Array
    own_mode: Array
    """By (score, area)."""
    own_root: Array
    """By (score, score, area)."""
    coupling: Array
    """By (score, shared score, area)."""

    def whitened(self, shared: Array, own: Array) -> dict[str, Array]:
        """The sampler's variables for these scores. All have draws along their last axis."""
        z = np.linalg.solve(self.shared_root, shared - self.shared_mode[:, None])
        rest = own - self.own_mode[..., None] - np.einsum("kna,nd->kad", self.coupling, z)
        found = np.linalg.solve(self.own_root.transpose(2, 0, 1), rest.swapaxes(0, 1))
        return {"shared": z, "own": found.swapaxes(0, 1)}


def scores(m: Statement) -> tuple[Values, Values]:
    """The shared scores and each area's, given a Whitening among the inputs. Add their prior."""
    x, z, w = m.inputs, m.unknown("shared"), m.unknown("own")
    shared = m.fixed(x["shared_mode"]) + einsum("sn,n->s", x["shared_root"], z)
    own = m.fixed(x["own_mode"]) + einsum("kja,ja->ka", x["own_root"], w)
    return shared, own + einsum("kna,n->ka", x["coupling"], z)


def _nudged(shared: Array, own: Array) -> tuple[Array, Array]:
    """A draw with each score nudged, then one with none. An area's scores move only its own
    results, so all areas are nudged at once."""
    n, k = len(shared), len(own)
    nudges = _NUDGE * np.eye(n + k, n + k + 1)
    return shared[:, None] + nudges[:n], own[..., None] + nudges[n:, None]


class Tangent(NamedTuple):
    """The linear part of some sums over areas, at the mode."""

    tangent_offset: Array
    tangent_shared: Array
    tangent_own: Array

    @classmethod
    def of(cls, terms: Callable[[Array, Array], Array], at: Whitening) -> "Tangent":
        """`terms` takes the scores, and gives each area's part by (sum, area, draw)."""
        found, n = terms(*_nudged(at.shared_mode, at.own_mode)), len(at.shared_mode)
        slopes = (found[..., :-1] - found[..., -1:]) / _NUDGE
        shared, own = slopes[..., :n].sum(axis=1), slopes[..., n:].swapaxes(1, 2)
        offset = found[..., -1].sum(axis=1) - shared @ at.shared_mode
        return cls(*map(_rounded, (offset - (own * at.own_mode).sum(axis=(1, 2)), shared, own)))


def curvature(m: Statement, terms: Values, shared: Values, own: Values) -> Values:
    """What the sums of `terms` have beyond the Tangent among the inputs."""
    x = m.inputs
    linear = m.fixed(x["tangent_offset"]) + einsum("sn,n->s", x["tangent_shared"], shared)
    return terms.sum(axis=1) - linear - einsum("ska,ka->s", x["tangent_own"], own)


def _rounded(values: Array) -> Array:
    """So that the last bits of a library's arithmetic seldom change the draws."""
    return np.ascontiguousarray(values, np.float32).astype(float)


@dataclass(frozen=True)
class Posterior:
    expect: Callable[[Array, Array], tuple[Array, Array]]
    """From shared scores (score, draw) and areas' (score, area, draw), to each observation's
    expected value and the parameters. The first shared scores are the parameters' own."""
    observations: Observations
    """Counts and shares."""
    areas: Indices
    """Of each observation."""

    def whitening(self, shared: Array, own: Array) -> Whitening:
        """By Fisher scoring from these scores."""
        for _ in range(_MOST_ROUNDS):
            found, steps, pull = self._round(shared, own)
            sizes = _FRACTIONS * min(1, _LONGEST_STEP / max(np.abs(x).max() for x in steps))
            tried = [
                x[..., None] + y[..., None] * [0, *sizes]
                for x, y in zip((shared, own), steps, strict=True)
            ]
            expected, p = self.expect(*tried)
            density = [self._likelihood(x) for x in np.vstack([expected, p]).T]
            density += pull @ tried[0] - sum((x**2).reshape(-1, len(p.T)).sum(0) for x in tried) / 2
            best = int(np.argmax(np.nan_to_num(density, nan=-np.inf)))
            if not density[best] > density[0] + _SETTLED:
                break
            shared, own = (x[..., best] for x in tried)
        return Whitening(*map(_rounded, found))

    @cached_property
    def _likelihood(self) -> TracedFunction:
        """Of the expected values and then the parameters, end to end."""
        seen, rows = self.observations, len(self.areas)
        return TracedFunction(
            lambda x, _: seen.log_likelihood(x[:rows], x[rows:]).sum(), rows + len(seen.names)
        )

    def _information(self, expected: Array, parameters: Array) -> tuple[Array, Array]:
        """What each observation says of its mean, and what all say of each parameter of noise."""
        link, numbers = self.observations.noise, self.observations.numbers
        is_count = np.array([x.family is COUNT for x in self.observations.items])
        trials, power = np.maximum(numbers["trials"], 1e-9), numbers["power"]
        noise = parameters[link]
        share = np.where(is_count, 0, expected * (1 - expected))
        chance = np.where(is_count, expected, share * trials)
        extra = (noise * np.where(is_count, expected, share * trials)) ** 2
        of_noise = 2 * power * (extra / (chance + extra) / noise) ** 2
        of_mean = power * np.where(is_count, 1, trials**2) / (chance + extra)
        return of_mean, np.bincount(link, of_noise, len(parameters))

    def _by_area(self, slopes: Array, weights: Array, areas: int) -> Array:
        """What each area's observations say of the scores that they have these slopes for."""
        parts = (self.areas == area for area in range(areas))
        return np.array([slopes[x].T @ (weights[x, None] * slopes[x]) for x in parts])

    def _log_volume(self, shared: Array, own: Array) -> float:
        """Of the areas' scores that fit their data, given the shared ones."""
        k, areas = own.shape
        nudged = own[..., None] + _NUDGE * np.eye(k, k + 1)[:, None]
        expected, p = self.expect(shared[:, None].repeat(k + 1, axis=1), nudged)
        slopes = (expected[:, :-1] - expected[:, -1:]) / _NUDGE
        blocks = self._by_area(slopes, self._information(expected[:, -1], p[:, -1])[0], areas)
        return float(-np.linalg.slogdet(blocks + np.eye(k))[1].sum() / 2)

    def _round(self, shared: Array, own: Array) -> tuple[Whitening, tuple[Array, Array], Array]:
        """The approximation here, the step to its centre, and the pull on the shared scores."""
        n, (k, areas) = len(shared), own.shape
        expected, p = self.expect(*_nudged(shared, own))
        slopes, named = (expected[:, :-1] - expected[:, -1:]) / _NUDGE, np.arange(len(p))
        expected, p, of_p = expected[:, -1], p[:, -1], (p[named, named] - p[:, -1]) / _NUDGE
        weights, of_noise = self._information(expected, p)
        gradient = self._likelihood.with_gradient(np.append(expected, p))[1]
        for_expected, for_p = np.split(gradient, [len(expected)])

        # The joint mode overfits: it has too little noise, and spreads that are too wide.
        # Integrating the areas' scores out, by Laplace's method, pulls it back.
        pull, volume = np.zeros(n), self._log_volume(shared, own)
        for at in named[slopes[:, named].any(axis=0) | (of_noise * of_p != 0)]:
            pull[at] = (self._log_volume(shared + _JITTER * np.eye(n)[at], own) - volume) / _JITTER

        blocks = self._by_area(slopes, weights, areas)
        inner = np.linalg.inv(blocks[:, n:, n:] + np.eye(k))
        following = -inner @ blocks[:, n:, :n]
        precision = np.eye(n) + (blocks[:, :n, :n] + blocks[:, :n, n:] @ following).sum(axis=0)
        # A spread multiplies its scores, which bends the density by about as much again.
        bend = np.nan_to_num(np.abs(pull[named] * of_p / p))
        precision[named, named] += np.where(of_noise > 0, of_noise * of_p**2, bend)
        outer = np.linalg.inv(precision)

        pulls = np.zeros((areas, n + k))
        np.add.at(pulls, self.areas, slopes * for_expected[:, None])
        for_shared, for_own = pulls[:, :n].sum(axis=0) - shared + pull, pulls[:, n:] - own.T
        for_shared[named] += for_p * of_p
        step = outer @ (for_shared + np.einsum("akn,ak->n", following, for_own))
        own_step = (inner @ for_own[..., None])[..., 0] + following @ step
        root = np.linalg.cholesky(outer)
        roots = (np.moveaxis(x, 0, -1) for x in (np.linalg.cholesky(inner), following @ root))
        return Whitening(shared, root, own, *roots), (step, own_step.T), pull
