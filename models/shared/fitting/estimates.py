"""A publisher's estimates: lognormal, with errors that last from year to year.

An estimate's standardised error is a lasting part, shared by its `group`, plus a part of its own.
Groups 2i and 2i + 1 are area i's two kinds of estimate, whose lasting parts are correlated too.
"""

import numpy as np
from scipy import sparse

from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.densities import lognormal
from hivcal.models.shared.fitting.families import Family, Rows
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply
from hivcal.models.shared.kernels.traced import product

CORRELATIONS = ("estimate_correlation_years", "estimate_correlation_kinds")
SCALE = "estimate_error_scale"
"""If a model has this prior, it multiplies the lasting part of each estimate's error.

The yearly part stays as published: smooth series would shrink it, and pass for exact trends.
"""


def _error_terms(p: Named) -> tuple[Values, Values, Values]:
    """The correlations between years and between kinds, and the scale of the whole error."""
    years, kinds = (p[name] for name in CORRELATIONS)
    lasting = years * p.get(SCALE, 1.0) ** 2
    variance = lasting + (1 - years)
    return lasting / variance, kinds, np.sqrt(variance)


def _own_parts(p: Named, value: Values, mean: Values, row: Named) -> Named:
    """The log density if there were no lasting error, and the standardised error. Both weighted."""
    across_years, _, scale = _error_terms(p)
    variance = row["variance"] * scale**2
    return {
        "density": row["power"] * lognormal(value, mean, (1 - across_years) * variance),
        "error": row["power"] * row["weight"] * np.log(value / mean) / np.sqrt(variance),
    }


def _lasting_part(p: Named, totals: Values, members: Values) -> Values:
    """What an area's two lasting errors add once integrated out, by the Woodbury identity."""
    across_years, across_kinds, _ = _error_terms(p)
    (s1, s2), (n1, n2), own = (totals[0], totals[1]), (members[0], members[1]), 1 - across_years
    ratio, apart = across_years / own, 1 - across_kinds**2
    determinant = 1 + ratio * (n1 + n2 + ratio * apart * n1 * n2)
    square = s1**2 + 2 * across_kinds * s1 * s2 + s2**2 + ratio * apart * (n2 * s1**2 + n1 * s2**2)
    return (ratio * square / (determinant * own) - np.log(determinant)) / 2


def _running_sums(groups: Array) -> tuple[sparse.sparray, sparse.sparray]:
    """Matrices that sum an area's rows so far, for each kind in turn, and that undo such a sum."""
    count, (areas, kinds) = len(groups), np.divmod(groups.astype(int), 2)
    of_area = sparse.csr_array((np.ones(count), (np.arange(count), areas)))
    so_far = sparse.tril(of_area @ of_area.T)
    by_kind = sparse.vstack([so_far @ sparse.diags_array(1.0 * (kinds == x)) for x in (0, 1)])
    order = np.argsort(areas, kind="stable")
    follows = np.diff(areas[order]) == 0
    pairs = (order[1:][follows], order[:-1][follows])
    previous = sparse.coo_array((np.ones(follows.sum()), pairs), (count, count))
    return by_kind, sparse.eye_array(count) - previous


class _Estimates(Family):
    name, is_joint = "MvLogNormal", True

    def log_likelihood(self, value: Values, expected: Values, p: NamedArray, rows: Rows) -> Values:
        own = apply(
            _own_parts, p, NamedArray(value, ["area"]), NamedArray(expected, ["area"]), rows.numbers
        )
        by_kind, differences = _running_sums(rows.numbers["group"])
        sums = product(by_kind, own["error"]), by_kind @ rows.numbers["power"]
        so_far = apply(
            _lasting_part, p, *(NamedArray(x.reshape(2, -1), ["row", "area"]) for x in sums)
        )
        return own["density"] + product(differences, so_far.array)

    def replicates(
        self,
        expected: Array,
        p: NamedArray,
        rows: Rows,
        rng: np.random.Generator,
        lasting: Array | None = None,
    ) -> Array:
        """With new lasting errors, unless `lasting` gives them by (group, draw)."""
        row, groups = rows.for_draws, rows.numbers["group"].astype(int)
        across_years, across_kinds, scale = _error_terms(p)
        first, second = rng.standard_normal((2, groups.max() // 2 + 1, expected.shape[1]))
        second = across_kinds * first + np.sqrt(1 - across_kinds**2) * second
        fresh = np.stack([first, second])[groups % 2, groups // 2]
        errors = np.sqrt(across_years) * (fresh if lasting is None else lasting[groups])
        errors += np.sqrt(1 - across_years) * rng.standard_normal(expected.shape)
        spread = row["weight"] * scale * np.sqrt(row["variance"])
        return np.asarray(expected * np.exp(spread * errors))

    def lasting_errors(
        self, expected: Array, p: NamedArray, rows: Rows, areas: int, rng: np.random.Generator
    ) -> Array:
        """Draws by (group, draw) of what the likelihood integrates out, given the estimates."""
        row, groups = rows.for_draws, rows.numbers["group"].astype(int)
        across_years, across_kinds, _ = _error_terms(p)
        errors = _own_parts(p, row["value"], expected, row)["error"]
        totals, members = np.zeros((2, 2 * areas, expected.shape[1]))
        np.add.at(totals, groups, errors / (1 - across_years))
        np.add.at(members, groups, row["power"] * across_years / (1 - across_years))
        # The first of each pair from its marginal, then the second given the first.
        pull, first, second = np.sqrt(across_years) * totals, np.s_[0::2], np.s_[1::2]
        apart, result = 1 - across_kinds**2, rng.standard_normal(totals.shape)
        shrunk = 1 + apart * members[second]
        precision = 1 + members[first] + across_kinds**2 * members[second] / shrunk
        mean = (pull[first] + across_kinds * pull[second] / shrunk) / precision
        result[first] = mean + result[first] / np.sqrt(precision)
        mean = (across_kinds * result[first] + apart * pull[second]) / shrunk
        result[second] = mean + result[second] * np.sqrt(apart / shrunk)
        return result


ESTIMATE = _Estimates()
