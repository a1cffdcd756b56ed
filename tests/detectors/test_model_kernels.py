"""The model's compiled passes, against the formulas of docs/model.md written out slowly."""

from itertools import product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import xlogy

from hotgraph.detectors.constants import CONSTANTS, as_record
from hotgraph.detectors.evidence import joint, noise, spans
from hotgraph.detectors.forecast import counts, readings, seasons, spells
from hotgraph.detectors.forecast.frame import EXPECTED, OBSERVED, Learning, p_to_normal
from hotgraph.detectors.solver.opening import opening
from hotgraph.detectors.solver.statistics import Evidence

from .streams import GRID

SIZE, EVERY, SPANS = len(GRID), np.ones(len(GRID), np.bool_), np.array([1, 3, 7], np.int32)
randoms = st.integers(0, 2**32).map(np.random.default_rng)


def close(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=1e-7, atol=1e-7)


def bent(values, bend):
    return np.where(values > 0, bend * np.log1p(np.abs(values) / bend), values)


@given(randoms)
def test_a_readings_error_scale_and_expected_value(random):
    level, variance, size = baseline = random.lognormal(2, 1, (3, SIZE))
    values, season, ages = random.normal(level, 10), random.normal(0, 1, SIZE), random.uniform(1, 50, SIZE)
    stretch = 1 + level / size
    curve, (errors, sizes, spread), table = (
        (EVERY, baseline, season, 1.0, 0.0),
        np.zeros((3, SIZE)),
        np.zeros((4, SIZE)),
    )
    readings._errors(0, SIZE, values, *curve, errors, sizes)
    close(errors, stretch * (bent(values, size) - bent(level, size)) - season)

    usual = size * stretch * np.mean(np.sqrt(np.sqrt(variance) / (size * stretch))) ** 2
    scales = readings._scales(baseline, CONSTANTS.least_scale, ages + 1, 1, sizes, values)
    close(scales, np.maximum(np.sqrt((ages * variance + 3 * usual**2) / (ages + 3)), usual / 2))

    calm = random.random(SIZE) < 0.7
    residuals, middle = readings._calm_residuals(errors, scales, calm)
    close(residuals, (errors / scales)[calm])
    close(middle, np.median(residuals))

    readings._table(0, SIZE, values, *curve, errors, scales, 0.3, table, spread)
    close(table[OBSERVED], errors / scales - 0.3)
    readings._errors(0, SIZE, table[EXPECTED], *curve, errors, sizes)
    close(errors, 0.3 * scales)


@given(randoms)
def test_a_readings_baseline_moves_by_the_clipped_error(random):
    baseline, (values, errors) = random.lognormal(2, 1, (3, SIZE)), random.normal(0, 10, (2, SIZE))
    scales, (gain, scale_gain), threes = (
        random.uniform(1, 5, SIZE),
        random.random((2, SIZE)),
        np.full(SIZE, 3.0),
    )
    after, left = readings._learned(
        baseline, CONSTANTS, values, threes, errors, scales, Learning(gain, scale_gain, gain, threes)
    )
    clipped = errors.clip(-3 * scales, 3 * scales)
    close(after[0], baseline[0] + gain * clipped)
    close(after[1], (1 - scale_gain) * baseline[1] + scale_gain * clipped**2)
    close(after[2], (1 - gain) * baseline[2] + gain * np.abs(values))
    close(left, (1 - gain) * clipped)


@given(randoms, st.floats(1, 10), st.floats(0.01, 2))
def test_a_counts_residual_is_the_root_of_its_negative_binomial_deviance(random, batch, excess):
    means = random.lognormal(2, 2, SIZE)
    cases = random.poisson(means * random.gamma(1, 1, SIZE)).astype(float)
    _, residuals, spread, _ = counts._scored(cases, EVERY, means, batch, excess, 0 * means, 0.03)
    y, mean, shape = cases / batch, means / batch, 1 / excess
    deviance = 2 * (xlogy(y, y / mean) - (y + shape) * np.log((y + shape) / (mean + shape)))
    np.testing.assert_allclose(residuals, np.sign(y - mean) * np.sqrt(deviance.clip(0)), atol=1e-4)
    close(spread**2, means * (batch + excess * means))


@pytest.mark.parametrize(("batch", "excess"), [(1, 0), (3, 0), (2, 0.05)])
def test_the_dispersion_that_is_fitted_is_the_one_that_was_drawn(batch, excess):
    random, sums = np.random.default_rng(0), np.zeros(6)
    means = random.lognormal(3, 1, 2000)
    for _ in range(30):
        extra = batch - 1 + excess * means + 1e-9
        cases = random.poisson(random.gamma(means / extra, extra)).astype(float)
        sums = counts._regression_sums(
            sums, as_record(CONSTANTS), cases, means, 1 + 0 * means, float(batch), float(excess)
        )
    memory = type("Memory", (), {"array": lambda *_: sums})()
    assert counts._overdispersion(memory, 30) == pytest.approx((batch, excess), rel=0.07, abs=0.002)


@given(randoms)
def test_a_season_is_the_sum_of_its_cells_which_share_the_error(random):
    cells, shared = random.normal(0, 1, (3, SIZE)).astype(np.float32), random.uniform(0, 30, (2, 5))
    numbers, places = np.array([4, 0, 2], np.int32), random.uniform(0.1, 1, (3, 4)) * [1, 1, 20, 3]
    share, visit, memory, prior = places.T
    close(seasons._read(cells, shared, numbers, places)[0], share @ cells)

    errors, after = random.normal(0, 1, SIZE), cells.copy()
    shown = errors, np.ones(SIZE), errors, False, 0.0, 0.0
    seasons._learn(0, SIZE + 1, after, shared, numbers, places, *shown, 2.0, shared.copy())
    gains = visit / (np.minimum(shared[0, numbers] / 2 + visit, memory) + prior)
    np.testing.assert_allclose(after, cells + np.outer(gains / max(gains.sum(), 1), errors), atol=1e-5)


def test_what_a_node_learns_in_the_course_of_a_spell():
    table, gains, yes, no = np.zeros((6, 1)), [], np.ones(1, np.bool_), np.zeros(1, np.bool_)
    for age in range(500):
        raised = age >= 100
        residual, outlying = np.array([8.0 * raised]), yes if raised else no
        now, ages = np.zeros((4, 1)), (float(age), 8.0, 24.0, 100.0, 1e3)
        spells._advanced(
            0, 1, table.copy(), as_record(CONSTANTS), residual, yes, no, outlying, *ages, table, now
        )
        gains.append(now[:3, 0])
    level, scale, season = np.array(gains).T
    close(level[:100], 1 / (1 + np.arange(100) / 3))
    paused = [np.flatnonzero(one == 0) for one in (level, scale, season)]
    assert [one[0] for one in paused] == [100, 110, 124]
    assert all(300 <= one[-1] <= 340 for one in paused)
    assert level[paused[0][-1] + 1] > 0.5


@given(randoms, st.floats(2, 50))
def test_sums_over_spans_are_shrunk_thinned_and_limited(random, freedom):
    residuals, seen = random.standard_t(2, (7, SIZE)), (random.random((7, SIZE)) < 0.9) * 1.0
    fitted = np.column_stack([random.uniform(1, 3, 3), np.full(3, freedom), np.zeros(3)])
    believed = random.random(SIZE) < 0.5
    sums = spans.weighed(GRID, CONSTANTS, (residuals * seen, seen), SPANS, 0.0, fitted, believed)
    for row, span in enumerate(SPANS):
        z = (residuals * seen)[:span].sum(axis=0) / np.sqrt(fitted[row, 0] * seen[:span].sum(axis=0).clip(1))
        close(sums.residuals[row], z)
        thin = np.sign(z) * np.sqrt(freedom * np.log1p(z**2 / freedom))
        for node, value in enumerate(thin):
            borne_out = max(3, *(np.sign(value) * thin[GRID.neighbours(node)]))
            size = 0 if abs(value) > 5 and borne_out == 3 else min(abs(value), borne_out)
            wanted = value if believed[node] else np.sign(value) * size
            assert sums.thinned[row, node] == pytest.approx(wanted, abs=1e-4)


def test_the_noise_that_is_fitted_is_the_one_that_was_drawn():
    random, sums, ones = np.random.default_rng(0), np.zeros((2, 8)), np.ones((2, SIZE))
    constants = as_record(CONSTANTS._replace(noise_memory=1e9, tail_memory=1e9, youth=1.0))
    for _ in range(6000):
        shared = 2 * (0.2**0.5 * random.normal() + 0.8**0.5 * random.normal(size=SIZE))
        errors = np.stack([random.standard_t(10, SIZE), shared])
        arcs = GRID._offsets, GRID._adjacent, GRID.edges
        sums = noise._learned(
            sums, constants, False, *arcs, errors, errors, ones, 0 * ones[0], ~EVERY, ~EVERY
        )
    heavy, persistent = noise._fitted(sums, constants, False)
    freedom = heavy[noise.FREEDOM]
    assert stats.norm.sf(np.sqrt(freedom * np.log1p(16 / freedom))) == pytest.approx(
        stats.t(10).sf(4), rel=0.2
    )
    assert heavy[noise.CORRELATION] == pytest.approx(0, abs=0.01)
    assert persistent[[noise.PERSISTENCE, noise.CORRELATION]] == pytest.approx([4, 0.2], rel=0.1)


@given(randoms, st.floats(0, 0.3))
def test_an_opening_gives_connected_allowed_sets_of_the_strength_that_it_says(random, correlation):
    residuals, allowed, none = random.normal(0.3, 1.5, SIZE), random.random(SIZE) < 0.9, np.empty(0, np.int32)
    model, prices = Evidence("ems", residuals, np.ones(SIZE)).model, random.uniform(0.3, 1, SIZE)
    graph = GRID._offsets, GRID._adjacent, GRID.edges, GRID.degrees
    charges, heights = np.where(allowed, prices, np.inf), np.empty((2, SIZE), np.float32)
    evidence = model, residuals, np.ones(SIZE), correlation
    as_ball, ball, as_tree, tree = opening(
        *graph, *evidence, allowed, charges, heights, True, none, none, 20, 4, 1.0, -np.inf
    )

    def ratio(nodes):
        assert allowed[nodes].all()
        assert nx.is_connected(nx.Graph(GRID.edges.tolist()).subgraph(nodes.tolist()))
        return residuals[nodes].sum() ** 2 / (2 * len(nodes) * (1 + correlation * (len(nodes) - 1)))

    assert as_ball == pytest.approx(ratio(ball) - (len(ball) > 1))
    assert as_tree == pytest.approx(ratio(tree) - prices[tree].sum())
    assert as_tree >= max(residuals[allowed].clip(0) ** 2 / 2 - prices[allowed]) - 1e-9


@given(st.floats(-3, 7.9))
def test_p_values_become_normal_values(normal):
    assert p_to_normal(stats.norm.sf([normal]))[0] == pytest.approx(normal, abs=1e-3)


@given(randoms)
def test_measures_are_summed_chosen_and_learned_by_their_correlations(random):
    seen = random.random((3, 2, SIZE)) < 0.8
    residuals, spells = (
        random.normal(0, 2, seen.shape) * seen,
        random.integers(0, 13, (3, SIZE)).astype(float),
    )
    places = np.array([3, 0, 2], np.int32)
    sums = joint._learned(np.ones((2, 4, 4)), places, residuals, seen, spells, 10.0, 3.0, 100.0)
    used = (seen & (spells.max(axis=0) <= 10)).reshape(3, -1)
    clipped = residuals.clip(-3, 3).reshape(3, -1) * used
    products, squares = 0.99 + clipped @ clipped.T, 0.99 + clipped**2 @ used.T
    between = joint._between(sums, places)
    close(between, np.where(np.eye(3), 1, products / (np.sqrt(squares * squares.T) + 1)))
    close(sums[:, 1], 1)

    signs, within = random.choice([-1.0, 1.0], 3), random.uniform(0, 0.3, (3, 2))
    combined, correlations = joint._combined(residuals, seen, signs, between, within, SPANS[:2])
    for row in range(2):
        present = signs[:, None] * seen[:, row]
        variances = np.maximum((between @ present * present).sum(axis=0), seen[:, row].sum(axis=0).clip(1))
        close(combined[:2, row], [signs @ residuals[:, row] / np.sqrt(variances), seen[:, row].any(axis=0)])
        close(correlations[row], np.minimum(abs(between), within[:, row].mean()).sum() / abs(between).sum())

    scores, independent = random.normal(0, 3, 4), np.eye(4)
    best = max(
        (np.array(signs) for signs in product((-1, 0, 1), repeat=4) if any(signs)),
        key=lambda signs: max(signs @ scores, 0) ** 2 / (2 * signs @ signs) - joint._fees(4)[signs @ signs],
    )
    assert joint._best_signs(scores, independent, joint._fees(4)).tolist() == best.tolist()
