"""The mean of results given some of their inputs, by regression on the draws.

Inputs may be correlated, as nothing is run again. The form is chosen by cross-validation, from a
constant up to splines with interactions (Strong, Oakley and Brennan 2014 use the same idea).
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, special, stats
from scipy.interpolate import BSpline

from hivcal.models.shared.arrays import Array

_FOLDS, _DRAWS_A_TERM = 5, 10
_FEW_KNOTS, _MANY_KNOTS = 4, 12
_FEW_COMPONENTS = 20
_RIDGE = 1e-7


class Fit(NamedTuple):
    means: Array
    """By (result, draw)."""
    error: Array
    """By result, the mean squared error on draws that were left out."""


def normal_scores(values: Array) -> Array:
    """Along the last axis. Infinite values keep their order."""
    return np.asarray(special.ndtri((stats.rankdata(values, axis=-1) - 0.5) / values.shape[-1]))


def explained(inputs: Array, results: Array) -> Array:
    """Each result's first-order share: the variance of its mean given `inputs`, over its own."""
    fits = list(_fits(inputs, results))
    held_out = np.array([fit.error for fit in fits])
    seen = np.array([np.mean((results - fit.means) ** 2, axis=1) for fit in fits])
    # The first overstates the residual by about as much as the second understates it.
    residual = np.take_along_axis(held_out + seen, held_out.argmin(axis=0)[None], 0)[0] / 2
    return np.asarray(np.clip(1 - residual / results.var(axis=1), 0, 1))


def conditional_means(inputs: Array, results: Array) -> Array:
    """By (result, draw), with one form for all, so that they can be compared."""
    return min(_fits(inputs, results), key=lambda fit: fit.error.sum()).means


def _fits(inputs: Array, results: Array) -> Iterator[Fit]:
    centre = results.mean(axis=1, keepdims=True)
    centred, count = (results - centre).T, results.shape[1]
    # Whole stretches are left out, as neighbouring draws are alike.
    folds = [slice(count * x // _FOLDS, count * (x + 1) // _FOLDS) for x in range(_FOLDS)]
    for terms in _forms(inputs):
        design = np.column_stack([np.ones(count), _standard(terms)])
        grams = [design[x].T @ design[x] for x in folds]
        gram, moments = sum(grams) + _RIDGE * count * np.eye(design.shape[1]), design.T @ centred
        missed = [
            centred[x] - design[x] @ _solved(gram - own, moments - design[x].T @ centred[x])
            for x, own in zip(folds, grams, strict=True)
        ]
        means = centre + (design @ _solved(gram, moments)).T
        yield Fit(means, np.mean(np.concatenate(missed) ** 2, axis=0))


def _standard(terms: Array) -> Array:
    terms = terms[:, terms.std(axis=0) > _RIDGE]
    return np.asarray((terms - terms.mean(axis=0)) / terms.std(axis=0))


def _solved(gram: Array, moments: Array) -> Array:
    return np.asarray(linalg.cho_solve(linalg.cho_factor(gram), moments))


def _forms(inputs: Array) -> Iterator[Array]:
    """Terms by (draw, term), for each form that there are draws enough to fit."""
    most = inputs.shape[1] // _DRAWS_A_TERM
    yield np.empty((inputs.shape[1], 0))
    scores = normal_scores(inputs[np.ptp(inputs, axis=1) > 0])
    if not len(scores):
        return
    if len(scores) > _FEW_COMPONENTS:
        # What the cells of many areas or years have in common is in their first components.
        components = scores.T @ linalg.eigh(scores @ scores.T)[1][:, ::-1]
        counts = (_FEW_COMPONENTS // 4, _FEW_COMPONENTS, 4 * _FEW_COMPONENTS, most)
        yield from (components[:, :x] for x in counts if x <= most and x < len(scores))
    if len(scores) > most:
        return
    yield scores.T
    few_terms, many_terms = (len(scores) * (knots + 2) for knots in (_FEW_KNOTS, _MANY_KNOTS))
    if few_terms > most:
        return
    few = [_splines(x, _FEW_KNOTS) for x in scores]
    yield np.hstack(few)
    pairs = list(itertools.combinations(few, 2))
    if pairs and few_terms + len(pairs) <= most:
        yield np.hstack([*few, *(x[:, :1] * y[:, :1] for x, y in pairs)])
    if many_terms <= most:
        many = [_splines(x, _MANY_KNOTS) for x in scores]
        yield np.hstack(many)
        if pairs and many_terms + len(pairs) * (_FEW_KNOTS + 2) ** 2 <= most:
            products = [(x[:, :, None] * y[:, None]).reshape(len(x), -1) for x, y in pairs]
            yield np.hstack([*many, *products])


def _splines(scores: Array, knots: int) -> Array:
    """The score itself, then cubic splines of the rank."""
    places = np.pad(np.linspace(0, 1, knots), 3, mode="edge")
    basis = BSpline.design_matrix(special.ndtr(scores), places, 3).toarray()
    return np.column_stack([scores, basis[:, 1:]])
