"""The log likelihood of `observations.py`'s six families, as one compiled kernel."""

import math

import numpy as np

from hivcal.models.shared.kernels.compiled import Array, Indices, Kernel, compiled

COUNT, SHARE, RATE, LEVEL, ESTIMATE, BAND = range(6)
LEVEL_DEGREES_OF_FREEDOM, BAND_DEGREES_OF_FREEDOM = 4.0, 8.0

_LOG_2PI = math.log(2 * math.pi)
_LEVEL_PEAK, _BAND_PEAK = (
    math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(nu * math.pi)
    for nu in (LEVEL_DEGREES_OF_FREEDOM, BAND_DEGREES_OF_FREEDOM)
)
"""The log density of Student's t at 0."""

# A log density, then its derivatives for the expected value and for the noise.
type _Term = tuple[float, float, float]


@compiled
def _stirling(x: float) -> tuple[float, float]:
    """What log gamma(x) has beyond Stirling's formula, and its derivative. For x of 10 or more."""
    z = 1 / x
    y = z * z
    value = z * (1 / 12 - y * (1 / 360 - y * (1 / 1260 - y * (1 / 1680 - y / 1188))))
    return value, -y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * (1 / 240 - y / 132))))


@compiled
def _rising(x: float, n: float) -> tuple[float, float]:
    """log(gamma(x + n) / gamma(x)), and its derivative for x.

    Little noise makes x huge, where a difference of two log gammas would lose its digits.
    """
    factor, slope = 1.0, 0.0
    while 0 < x < 10:
        factor *= x / (x + n)
        slope += n / (x * (x + n))
        x += 1
    growth, above, below = math.log1p(n / x), _stirling(x + n), _stirling(x)
    value = n * math.log(x + n) + (x - 0.5) * growth - n + above[0] - below[0]
    if factor != 1:
        value += math.log(factor)
    return value, slope + growth + n / (2 * x * (x + n)) + above[1] - below[1]


@compiled
def _count(value: float, mean: float, noise: float) -> _Term:
    size = noise**-2
    rising, slope = _rising(size, value)
    excess = math.log1p(mean / size)
    density = rising + value * math.log(mean / size) - (size + value) * excess
    for_size = slope - excess + (mean - value) / (size + mean)
    for_mean = size * (value - mean) / (mean * (size + mean))
    return density, for_mean, -2 * size / noise * for_size


@compiled
def _share(value: float, trials: float, mean: float, noise: float) -> _Term:
    alpha, beta = 1 / ((1 - mean) * noise**2), 1 / (mean * noise**2)
    hits, for_hits = _rising(alpha, value)
    misses, for_misses = _rising(beta, trials - value)
    both, for_both = _rising(alpha + beta, trials)
    up, down = alpha * (for_hits - for_both), beta * (for_misses - for_both)
    return hits + misses - both, up / (1 - mean) - down / mean, -2 * (up + down) / noise


@compiled
def _rate(value: float, mean: float, variance: float) -> _Term:
    error = math.log(value / mean)
    density = -0.5 * (error**2 / variance + math.log(variance) + _LOG_2PI) - math.log(value)
    return density, error / (variance * mean), (error**2 / variance - 1) / (2 * variance)


@compiled
def _level(value: float, mean: float, variance: float) -> _Term:
    nu, error = LEVEL_DEGREES_OF_FREEDOM, value - mean
    density = -0.5 * (math.log(variance) + (nu + 1) * math.log1p(error**2 / (nu * variance)))
    for_mean = (nu + 1) * error / (nu * variance + error**2)
    return _LEVEL_PEAK + density, for_mean, (for_mean * error - 1) / (2 * variance)


@compiled
def _band(least: float, most: float, mean: float, variance: float) -> _Term:
    """The shoulders are Student's t, as normal ones are too steep for an exponential path."""
    nu, outside = BAND_DEGREES_OF_FREEDOM, min(max(mean, least), most) - mean
    shoulders = math.sqrt(variance) / math.exp(_BAND_PEAK)
    total = most - least + shoulders
    density = -(nu + 1) / 2 * math.log1p(outside**2 / (nu * variance)) - math.log(total)
    for_mean = (nu + 1) * outside / (nu * variance + outside**2)
    return density, for_mean, (for_mean * outside - shoulders / total) / (2 * variance)


@compiled
def _log_factorials(value: float, trials: float, family: int) -> float:
    if family == COUNT:
        return -math.lgamma(value + 1)
    return math.lgamma(trials + 1) - math.lgamma(value + 1) - math.lgamma(trials - value + 1)


@compiled
def _counts_between(
    least: float, most: float, trials: float, family: int, mean: float, noise: float
) -> _Term:
    """The probabilities of a range of counts, summed relative to the largest so far."""
    largest, total, for_mean, for_noise = -math.inf, 0.0, 0.0, 0.0
    for count in range(int(least), int(most) + 1):
        value = float(count)
        term = _count(value, mean, noise) if family == COUNT else _share(value, trials, mean, noise)
        density = term[0] + _log_factorials(value, trials, family)
        kept = math.exp(min(largest - density, 0.0))
        largest = max(largest, density)
        added = math.exp(density - largest)
        total = kept * total + added
        for_mean, for_noise = kept * for_mean + added * term[1], kept * for_noise + added * term[2]
    return largest + math.log(total), for_mean / total, for_noise / total


@compiled
def _log_tail(score: float) -> float:
    """The log of the normal probability above `score`, by its series where erfc would vanish."""
    if score < 30:
        return math.log(math.erfc(score / math.sqrt(2)) / 2)
    series = math.log1p(-(score**-2) + 3 * score**-4 - 15 * score**-6)
    return series - 0.5 * (score**2 + _LOG_2PI) - math.log(score)


@compiled
def _rates_between(least: float, most: float, mean: float, variance: float) -> _Term:
    spread = math.sqrt(variance)
    low, high = math.log(least / mean) / spread, math.log(most / mean) / spread
    near, far = (low, high) if low + high > 0 else (-high, -low)
    density = _log_tail(near) + math.log1p(-math.exp(_log_tail(far) - _log_tail(near)))
    at_low = math.exp(-0.5 * (low**2 + _LOG_2PI) - density)
    at_high = math.exp(-0.5 * (high**2 + _LOG_2PI) - density)
    for_variance = (low * at_low - high * at_high) / (2 * variance)
    return density, (at_low - at_high) / (spread * mean), for_variance


@compiled
def _lasting_errors(
    totals: Array, members: Array, across_years: float, across_kinds: float, for_totals: Array
) -> _Term:
    """What an area's two lasting errors add once integrated out, by the Woodbury identity.

    Returns it with its derivatives for the two correlations, and fills in `for_totals`.
    """
    own = 1 - across_years
    ratio, apart = across_years / own, 1 - across_kinds**2
    density = for_years = for_kinds = 0.0
    for first in range(0, len(totals), 2):
        s1, s2, n1, n2 = totals[first], totals[first + 1], members[first], members[first + 1]
        determinant = 1 + ratio * (n1 + n2 + ratio * apart * n1 * n2)
        cross = n2 * s1**2 + n1 * s2**2
        square = s1**2 + 2 * across_kinds * s1 * s2 + s2**2 + ratio * apart * cross
        weight = ratio / (determinant * own)
        density += 0.5 * (weight * square - math.log(determinant))
        for_totals[first] = weight * (s1 * (1 + ratio * apart * n2) + across_kinds * s2)
        for_totals[first + 1] = weight * (s2 * (1 + ratio * apart * n1) + across_kinds * s1)
        for_determinant = -0.5 * (1 + weight * square) / determinant
        for_ratio = for_determinant * (n1 + n2 + 2 * ratio * apart * n1 * n2)
        for_ratio += 0.5 * (square / (determinant * own) + weight * apart * cross)
        for_years += for_ratio / own**2 + 0.5 * weight * square / own
        for_apart = ratio * (for_determinant * ratio * n1 * n2 + 0.5 * weight * cross)
        for_kinds += weight * s1 * s2 - 2 * across_kinds * for_apart
    return density, for_years, for_kinds


@compiled
def _independent(
    family: int,
    value: float,
    trials: float,
    variance: float,
    weight: float,
    most: float,
    mean: float,
    noise: float,
) -> _Term:
    if most > value and family in (COUNT, SHARE):
        return _counts_between(value, most, trials, family, mean, noise)
    if family == COUNT:
        return _count(value, mean, noise)
    if family == SHARE:
        return _share(value, trials, mean, noise)
    variance += weight * noise**2
    if family == LEVEL:
        density, for_mean, for_variance = _level(value, mean, variance)
    elif family == BAND:
        density, for_mean, for_variance = _band(value, most, mean, variance)
    elif most > value:
        density, for_mean, for_variance = _rates_between(value, most, mean, variance)
    else:
        density, for_mean, for_variance = _rate(value, mean, variance)
    return density, for_mean, 2 * weight * noise * for_variance


@compiled
def _error_scale(lasting: float, lasting_scale: float) -> tuple[float, float]:
    """Of an estimate's whole error, and its correlation between years."""
    scale = math.sqrt(1 + lasting * (lasting_scale**2 - 1))
    return scale, lasting * (lasting_scale / scale) ** 2


@compiled
def terms_by_draw(
    expected: Array, parameters: Array, codes: Indices, numbers: Array, correlations: Indices
) -> Array:
    """Each observation's log density given those before it, from and to arrays by draw first."""
    terms, areas = np.empty_like(expected), codes[:, 1].max() // 2 + 1
    unused = np.zeros(2)
    for draw in range(len(expected)):
        p = parameters[draw]
        scaled = len(correlations) > 2 and correlations[2] >= 0
        scale, across_years = _error_scale(
            p[correlations[0]], p[correlations[2]] if scaled else 1.0
        )
        totals, members, so_far = np.zeros((areas, 2)), np.zeros((areas, 2)), np.zeros(areas)
        for i in range(len(codes)):
            family, link, mean = codes[i, 0], codes[i, 1], expected[draw, i]
            value, trials, variance, weight, constant, most, power = numbers[i]
            if family != ESTIMATE:
                term = _independent(family, value, trials, variance, weight, most, mean, p[link])
                terms[draw, i] = power * (term[0] + constant)
                continue
            area, kind, variance = link // 2, link % 2, variance * scale**2
            totals[area, kind] += power * weight * math.log(value / mean) / math.sqrt(variance)
            members[area, kind] += power
            shared = _lasting_errors(
                totals[area], members[area], across_years, p[correlations[1]], unused
            )[0]
            own = _rate(value, mean, (1 - across_years) * variance)[0]
            terms[draw, i], so_far[area] = power * own + shared - so_far[area], shared
    return terms


@compiled
def _log_likelihood(
    expected: Array, parameters: Array, codes: Indices, numbers: Array, correlations: Indices
) -> Array:
    """The log likelihood, then its gradient for `expected` and for `parameters`.

    The arrays are those of `Observations`. The gradient shares most of the value's work.
    """
    result = np.zeros(1 + len(expected) + len(parameters))
    for_expected, for_parameters = result[1 : 1 + len(expected)], result[1 + len(expected) :]
    lasting, across_kinds = parameters[correlations[0]], parameters[correlations[1]]
    scaled = len(correlations) > 2 and correlations[2] >= 0
    lasting_scale = parameters[correlations[2]] if scaled else 1.0
    scale, across_years = _error_scale(lasting, lasting_scale)
    own, for_scale = 1 - across_years, 0.0
    groups = 0
    for i in range(len(codes)):
        if codes[i, 0] == ESTIMATE:
            groups = max(groups, 2 * (codes[i, 1] // 2 + 1))
    totals, members, for_totals = np.zeros(groups), np.zeros(groups), np.zeros(groups)
    for i in range(len(expected)):
        family, link, mean = codes[i, 0], codes[i, 1], expected[i]
        value, trials, variance, weight = numbers[i, 0], numbers[i, 1], numbers[i, 2], numbers[i, 3]
        most, power = numbers[i, 5], numbers[i, 6]
        if family == ESTIMATE:
            variance *= scale**2
            density, for_mean, for_variance = _rate(value, mean, own * variance)
            for_parameters[correlations[0]] -= power * for_variance * variance
            totals[link] += power * weight * math.log(value / mean) / math.sqrt(variance)
            members[link] += power
        else:
            density, for_mean, for_noise = _independent(
                family, value, trials, variance, weight, most, mean, parameters[link]
            )
            for_parameters[link] += power * for_noise
        result[0] += power * (density + numbers[i, 4])
        for_expected[i] = power * for_mean

    density, for_years, for_kinds = _lasting_errors(
        totals, members, across_years, across_kinds, for_totals
    )
    result[0] += density
    for_parameters[correlations[0]] += for_years
    for_parameters[correlations[1]] += for_kinds
    for i in range(len(expected)):
        if codes[i, 0] == ESTIMATE:
            slope = numbers[i, 6] * numbers[i, 3] / (scale * math.sqrt(numbers[i, 2]) * expected[i])
            for_expected[i] -= for_totals[codes[i, 1]] * slope
            # The density sees an error only over the scale.
            pull = math.log(numbers[i, 0] / expected[i]) * expected[i] * for_expected[i]
            for_scale += (pull - numbers[i, 6]) / scale
    if scaled:
        for_across = for_parameters[correlations[0]] / scale**2
        for_scale = (for_scale + 2 * for_across * (1 - lasting) / scale) / scale
        for_parameters[correlations[0]] = for_across + for_scale * (lasting_scale**2 - 1) / 2
        for_parameters[correlations[2]] = for_scale * lasting * lasting_scale
    return result


@compiled
def _pullback(
    expected: Array,
    parameters: Array,
    codes: Indices,
    numbers: Array,
    correlations: Indices,
    result: Array,
    gradient: Array,
) -> tuple[Array, Array]:
    for_expected, for_parameters = np.empty(len(expected)), np.empty(len(parameters))
    for i in range(len(expected)):
        for_expected[i] = gradient[0] * result[1 + i]
    for i in range(len(parameters)):
        for_parameters[i] = gradient[0] * result[1 + len(expected) + i]
    return for_expected, for_parameters


# Only element 0 of its output, the log likelihood, is differentiable.
LIKELIHOOD = Kernel(_log_likelihood, _pullback, differentiable=2, output_ndim=1)
