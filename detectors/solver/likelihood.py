"""The log-likelihood ratio of a set, from its sums: c observed against b expected.

Every ratio here is convex in (c, b), so it lies above its tangent planes. A set that gains under the tangent
at the current set therefore truly gains, which is what makes the gradient step an ascent.
"""

import math

import numpy as np

from ..arrays import Floats, Ints
from .compiled import inline, kernel
from .sets import indicator

GAUSSIAN, POISSON, BINOMIAL = 0.0, 1.0, 2.0

Model = tuple[float, float, float, float, float]
"""Family; sign (1 looks for high rates, -1 for low); the rate under the null; and the totals of c and b if
the set is compared with the rest, else zeros. A plain tuple, because Numba takes it fastest."""

_ROUNDING = 1e-13


@inline
def half_deviance(count: float, mean: float) -> float:
    if count <= 1e-15 * mean or mean <= 0:
        return mean
    return count * math.log1p((count - mean) / mean) - (count - mean)


@inline
def _against_null(family: float, rate: float, c: float, b: float) -> float:
    if family == GAUSSIAN:
        return c * c / (2 * b)
    if family == POISSON:
        return half_deviance(c, rate * b)
    return half_deviance(c, rate * b) + half_deviance(b - c, (1 - rate) * b)


@kernel
def ratio(model: Model, c: float, b: float) -> float:
    """Zero unless the set deviates in the model's direction."""
    family, sign, rate, all_c, all_b = model
    if b <= 0 or sign * (c - rate * b) <= _ROUNDING * abs(c):
        return 0.0
    inside = _against_null(family, rate, c, b)
    if all_b == 0:
        return inside
    return inside + _against_null(family, rate, all_c - c, all_b - b) if b < all_b else 0.0


@inline
def _least_variance(model: Model) -> float:
    """No ratio is above (c - rate · b)² / (this · b), which is far cheaper.

    Half of chi-square is a Gaussian ratio, and is never below a raised Poisson one, nor is the whole of it
    below a lowered one.
    """
    family, sign, rate, _, all_b = model
    if family == BINOMIAL or all_b > 0:
        return 0.0
    return 2.0 if family == GAUSSIAN else 2 * rate if sign > 0 else rate


@inline
def _slopes_against_null(family: float, rate: float, c: float, b: float) -> tuple[float, float]:
    if family == GAUSSIAN:
        return c / b, -0.5 * (c / b) ** 2
    # A rate of 0 or 1 has infinite slopes. Half a case the other way keeps them finite.
    seen = c / b if c > _ROUNDING * rate * b else rate / (2 * rate * b + 1)
    if family == POISSON:
        return math.log(seen / rate), rate - seen
    unseen = 1 - seen if seen < 1 - _ROUNDING else (1 - rate) / (2 * (1 - rate) * b + 1)
    failures = math.log(unseen / (1 - rate))
    return math.log((1 - unseen) / rate) - failures, failures


@kernel
def slopes(model: Model, c: float, b: float) -> tuple[float, float]:
    """The ratio's derivatives by c and by b, at a set whose ratio is positive."""
    family, _, rate, all_c, all_b = model
    by_c, by_b = _slopes_against_null(family, rate, c, b)
    if b < all_b:
        rest_by_c, rest_by_b = _slopes_against_null(family, rate, all_c - c, all_b - b)
        return by_c - rest_by_c, by_b - rest_by_b
    return by_c, by_b


@inline
def _most_extreme(model: Model, b: float, extreme_rate: float) -> float:
    """The c furthest from the null that a set of mass b can have."""
    family, _, _, all_c, all_b = model
    c = min(extreme_rate * b, all_c) if all_b > 0 else extreme_rate * b
    return max(c, all_c - (all_b - b)) if all_b > 0 and family == BINOMIAL else c


@kernel
def observed_for(model: Model, level: float, b: float, extreme_rate: float) -> float:
    """The c at which a set of mass b has the ratio `level`, or comes nearest to it."""
    rate = model[2]
    short, far = rate * b, _most_extreme(model, b, extreme_rate)
    for _ in range(60):
        middle = (short + far) / 2
        if ratio(model, middle, b) < max(level, 1e-9):
            short = middle
        else:
            far = middle
        if abs(far - short) < 1e-4 * abs(far - rate * b):
            break
    return far


@kernel
def sums(observed: Floats, expected: Floats, nodes: Ints) -> tuple[float, float]:
    c = b = 0.0
    for node in nodes:
        c += observed[node]
        b += expected[node]
    return c, b


@kernel
def strength(
    model: Model, observed: Floats, expected: Floats, nodes: Ints, prices: Floats, correlation: float
) -> float:
    """The discounted ratio less the nodes' prices; minus infinity for a set that does not deviate."""
    c = b = paid = 0.0
    for node in nodes:
        c += observed[node]
        b += expected[node]
        paid += prices[node]
    plain = ratio(model, c, b)
    return plain / (1 + correlation * (len(nodes) - 1)) - paid if plain > 0 else -np.inf


@kernel
def best_of_sets(
    model: Model,
    observed: Floats,
    expected: Floats,
    nodes: Ints,
    ends: Ints,
    prices: Floats,
    correlation: float,
) -> tuple[float, int, int]:
    """The greatest `strength` of sets that lie in a row, and where that set starts and ends."""
    best, first, last, start = -np.inf, 0, 0, 0
    for end in ends:
        found = strength(model, observed, expected, nodes[start:end], prices, correlation)
        if found > best:
            best, first, last = found, start, end
        start = end
    return best, first, last


@kernel
def gains(observed: Floats, expected: Floats, by_c: float, by_b: float, charges: Floats) -> Floats:
    """What each node adds under the plane with these slopes, less its charge."""
    result = np.empty(len(observed))
    for node in range(len(observed)):
        result[node] = by_c * observed[node] + by_b * expected[node] - charges[node]
    return result


@kernel
def stepped(x: Floats, direction: Floats, nodes: Ints) -> Floats:
    """A step of length 1 on `nodes`, kept between 0 and 1."""
    result = x.copy()
    for node in nodes:
        result[node] = min(max(x[node] + direction[node], 0.0), 1.0)
    return result


@kernel
def best_subset(
    model: Model, observed: Floats, expected: Floats, nodes: Ints, charges: Floats, correlation: float
) -> Floats:
    """The indicator of the best beginning of `nodes`, the most deviant first and those not read last."""
    keys = np.empty(len(nodes))
    for i, node in enumerate(nodes):
        keys[i] = -model[1] * observed[node] / expected[node] if expected[node] > 0 else np.inf
    order = nodes[np.argsort(keys, kind="mergesort")]
    c = b = charged = 0.0
    best, length = -np.inf, 0
    for i, node in enumerate(order):
        c += observed[node]
        b += expected[node]
        charged += charges[node]
        plain = ratio(model, c, b) / (1 + correlation * i)
        if plain > 0 and plain - charged > best:
            best, length = plain - charged, i + 1
    return indicator(order[:length], len(observed))


@kernel
def best_of_rows(
    model: Model, observed: Floats, expected: Floats, rows: Ints, fee: float, correlation: float
) -> tuple[float, int, int]:
    """The best beginning of any row, where all but a lone node pay the fee: its strength, row and length."""
    best, chosen, length, variance = -np.inf, 0, 0, _least_variance(model)
    for row in range(len(rows)):
        c = b = 0.0
        for i, node in enumerate(rows[row]):
            if node < 0:
                break
            c += observed[node]
            b += expected[node]
            excess, paid, inflation = model[1] * (c - model[2] * b), fee * (i > 0), 1 + correlation * i
            if excess * abs(excess) < (best + paid) * inflation * variance * b:
                continue
            if model[1] * (observed[node] - model[2] * expected[node]) > 0:  # no best set ends otherwise
                plain = ratio(model, c, b) / inflation
                if plain > 0 and plain - paid > best:
                    best, chosen, length = plain - paid, row, i + 1
    return best, chosen, length


@kernel
def best_alone(model: Model, observed: Floats, expected: Floats, charges: Floats) -> tuple[int, float]:
    """The allowed node of the greatest ratio, or -1 if none deviates, and the most extreme rate of any."""
    _, sign, rate, _, _ = model
    best, chosen, extreme_rate, variance = 0.0, -1, rate, _least_variance(model)
    for node in range(len(observed)):
        excess, mass = sign * (observed[node] - rate * expected[node]), expected[node]
        if (excess * abs(excess) <= best * variance * mass) & (excess <= abs(extreme_rate - rate) * mass):
            continue
        plain = ratio(model, observed[node], expected[node]) if charges[node] < np.inf else 0.0
        if plain > best:
            best, chosen = plain, node
        if plain > 0:
            extreme_rate = sign * max(sign * extreme_rate, sign * observed[node] / expected[node])
    return chosen, extreme_rate


@kernel
def discounted_slopes(
    model: Model, c: float, b: float, size: float, correlation: float
) -> tuple[float, float]:
    """Of the ratio over its inflation, at a set of this size whose size grows with b."""
    plain, inflation = ratio(model, c, b), 1 + correlation * (size - 1)
    if plain <= 0:
        return 0.0, 0.0
    by_c, by_b = slopes(model, c, b)
    return by_c / inflation, (by_b - plain * correlation * size / (inflation * b)) / inflation


@kernel
def gains_at(
    model: Model, observed: Floats, expected: Floats, x: Floats, charges: Floats, correlation: float
) -> Floats:
    """The `gains` under the tangent at a point between 0 and 1."""
    c = b = size = 0.0
    for node in range(len(x)):
        if x[node] != 0:
            c += observed[node] * x[node]
            b += expected[node] * x[node]
            size += x[node]
    by_c, by_b = discounted_slopes(model, c, b, size, correlation)
    return gains(observed, expected, by_c, by_b, charges)


@kernel
def next_aim(
    model: Model, needed: Floats, masses: Floats, penalties: Floats, extreme_rate: float, planes: Floats
) -> tuple[float, float, int]:
    """Where a set with the ratio `needed` for its mass could still lie: its c, its b and b's place, or -1.

    A row (p, q, most) of `planes` records that no set has p·c + q·b − penalty above `most`. Of the masses
    that the rows leave open, this takes the middle of the longest run. A mass of zero has been tried.
    """
    sign = model[1]
    run = longest = 0
    chosen = -1
    for i, b in enumerate(masses):
        c = _most_extreme(model, b, extreme_rate)
        for row in range(len(planes)):
            bound = (planes[row, 2] + penalties[i] - planes[row, 1] * b) / planes[row, 0]
            c = bound if sign * bound < sign * c else c
        reached = ratio(model, c, b)
        run = run + 1 if reached > 0 and reached >= needed[i] else 0
        if run > longest:
            longest, chosen = run, i - run // 2
    if chosen < 0:
        return 0.0, 0.0, -1
    return observed_for(model, needed[chosen], masses[chosen], extreme_rate), masses[chosen], chosen


@kernel
def positive_sum(weights: Floats) -> float:
    total = 0.0
    for weight in weights:
        total += max(weight, 0.0)
    return total


@kernel
def breadths(expected: Floats, limit: int) -> tuple[Floats, Floats]:
    """A ladder over the values of b that a set can have, and the usual size of a set at each."""
    least, most, total, count = np.inf, 0.0, 0.0, 0
    for mass in expected:
        if mass > 0:
            least, most, total, count = min(least, mass), max(most, mass), total + mass, count + 1
    # Evenly spaced in log-odds, as a ratio against the rest changes fast when little is left of the rest.
    whole, top = total + least, min(total, limit * most)
    low, high = math.log(least / total), math.log(top / max(whole - top, 1e-9 * total))
    steps = min(math.ceil((high - low) / math.log(1.2)), 100)
    masses, sizes = np.empty(steps + 1), np.empty(steps + 1)
    for i in range(steps + 1):
        masses[i] = whole / (1 + math.exp(-low - (high - low) * i / max(steps, 1)))
        sizes[i] = min(max(masses[i] * count / total, 1.0), limit)
    return masses, sizes
