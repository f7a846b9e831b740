"""One step of each kernel of the sampled engine, against its twin in plain NumPy."""

import numpy as np
import pytest
import sampled_twins as twins
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal

from greedyq._kernels.jit import raw
from greedyq._kernels.nearest.search import nearest_points
from greedyq._kernels.nearest.squared_distances import LEAF
from greedyq._kernels.sampled import tuning
from greedyq._kernels.sampled.clvq import clvq
from greedyq._kernels.sampled.hashing import random_bits
from greedyq._kernels.sampled.kd_tree import SampleTree, raw_tree
from greedyq._kernels.sampled.lloyd import lloyd_step
from greedyq._kernels.sampled.nearest_neighbours import (
    GROUP,
    Search,
    enter,
    find_cell,
    find_hits,
    raw_search,
)
from greedyq._kernels.sampled.neighbourhood import BLOCK, Neighbourhood, Scratch, raw_scratch
from greedyq._kernels.sampled.transfers import Transfers, record_transfers
from greedyq._sampled.full_lloyd import lloyd_steps
from greedyq._sampled.sample_tree import assign, build_tree, new_search, total_inertia
from greedyq._support.distance import EUCLIDEAN

DIM = 3
ORDERS = [2.0, 1.0, 3.0]
TIE_FACTORS = [1.0, 1 - 1e-12]

# The wrappers below use ``njit`` and not `kernel`, whose disk cache would miss an edit to them.


@njit
def run_lloyd_step(data, size, r, p, x, space):
    scratch = raw_scratch(Scratch(*space))
    near = Neighbourhood(raw(data), size, len(x), r, p, scratch.slopes, scratch.lanes, False)
    return lloyd_step(near, raw(x), p, scratch)


@njit
def run_clvq(data, size, r, p, x, space, seed):
    scratch = raw_scratch(Scratch(*space))
    near = Neighbourhood(raw(data), size, len(x), r, p, scratch.slopes, scratch.lanes, False)
    return clvq(near, raw(x), 0.0, seed, scratch), random_bits(seed) % size


@njit
def run_search(fields, room, queries, query):
    tree, search = raw_tree(SampleTree(*fields)), raw_search(Search(*room))
    for i in range(len(queries)):
        enter(search, i, raw(queries[i]), tree.dim, 0.0)
    find_hits(tree, len(queries), 1.0, search)
    return find_cell(tree, query, raw(queries[query]), search)


def neighbourhood(size, p):
    """Return samples, unequal weights, and squared distances to two earlier points."""
    rng = np.random.default_rng(size)
    s, earlier = rng.normal(size=(size, DIM)), np.array([[-1.0, 0, 0], [0, -1.5, 0.5]])
    return s, rng.lognormal(size=size), twins.squares(s[:, None] - earlier, p).min(axis=1)


def arguments(s, w, before, r, p):
    """Return the first arguments of a wrapper, with the samples in blocks, and work space."""
    rows = np.pad(np.column_stack([s, before, w, w * before ** (r / 2)]), ((0, BLOCK), (0, 0)))
    blocks = rows[: len(rows) // BLOCK * BLOCK].reshape(-1, BLOCK, DIM + 3).transpose(0, 2, 1)
    scratch = Scratch(*np.full((len(Scratch._fields), (DIM + 1) * BLOCK), np.nan))
    return (blocks.ravel(), len(s), r, None if p == 2 else p), scratch


@pytest.mark.parametrize("on_a_sample", [False, True])
@pytest.mark.parametrize(("p", "tolerance"), [(2, 1e-12), (1.0, 1e-12), (2.7, 1e-4)])
@pytest.mark.parametrize("r", ORDERS)
def test_one_lloyd_step(r, p, tolerance, on_a_sample):
    """For p = 2.7 the kernel takes its powers in float32."""
    s, w, before = sample = neighbourhood(203, p)
    x = s[np.argmax(s[:, 0])].copy() if on_a_sample else np.array([0.4, 0.3, -0.2])
    assert np.abs(twins.squares(s - x, p) / before - 1).min() > tolerance  # none is on the edge
    given, scratch = arguments(*sample, r, p)
    gain, radius = run_lloyd_step(*given, x, tuple(scratch))
    assert_allclose(scratch.step[:DIM], twins.lloyd_step(*sample, x, r, p), rtol=0, atol=tolerance)
    assert_allclose(gain, twins.capture(s, w, before, x, r, p)[1], rtol=tolerance)
    assert_allclose(radius, twins.radius(*sample, x, r, p), rtol=tolerance)


@pytest.mark.parametrize("p", [2, 1, 2.7])
@pytest.mark.parametrize("r", [*ORDERS, 0.5])
def test_one_lloyd_step_of_all_points(r, p):
    """Each point lies on a sample, and the last has an empty cell."""
    s, w, _ = neighbourhood(203, p)
    owner = twins.squares(s[:, None] - s[:4], p).argmin(axis=1)
    z = s - s[owner]
    means = [twins.reweighted_mean(z[owner == i], w[owner == i], r, p) for i in range(4)]
    expected = np.array([*means, np.zeros(DIM)]) / max(r - 1, 1)
    assert_allclose(lloyd_steps(z.T, twins.squares(z, p), w, owner, 5, r, p), expected, atol=1e-12)


def clvq_and_twin(sample, x, r, p):
    """Return the kernel's point and gain after one run from x, and the twin's mean iterate."""
    (given, scratch), size, best = arguments(*sample, r, p), len(sample[0]), x.copy()
    (gain, _), first = run_clvq(*given, best, tuple(scratch), 7)
    draws = np.clip(tuning.DRAWS_PER_SAMPLE * size, tuning.LEAST_DRAWS, tuning.MOST_DRAWS)
    steps = tuning.STEP_SCALE, tuning.STEP_DELAY, tuning.STEP_PERIOD
    return (
        best,
        gain,
        twins.clvq_run(*sample, x, r, p, twins.clvq_order(first, size, draws), *steps),
    )


@pytest.mark.parametrize("size", [75, 403])  # the first is swept many times, the second twice
@pytest.mark.parametrize("p", [2, 1.0])
@pytest.mark.parametrize("r", ORDERS)
def test_one_clvq_run(r, p, size):
    sample = neighbourhood(size, p)
    sample[1][::25] *= 20  # heavy enough for gamma to reach its cap
    best, gain, mean = clvq_and_twin(sample, np.array([2.5, 2.0, -2.0]), r, p)
    assert_allclose(best, mean, rtol=0, atol=1e-10)
    assert_allclose(gain, twins.capture(*sample, mean, r, p)[1], rtol=1e-10)


def test_clvq_refuses_a_result_that_gains_less():
    sample, x = neighbourhood(75, 2), np.array([1.0, 0.5, 0.0])
    for _ in range(50):  # to a local maximum of the gain
        x = x + twins.lloyd_step(*sample, x, 2, 2)
    best, gain, mean = clvq_and_twin(sample, x, 2.0, 2)
    assert twins.capture(*sample, mean, 2)[1] < gain * (1 - 1e-9)
    assert_array_equal(best, x)
    assert_allclose(gain, twins.capture(*sample, x, 2)[1], rtol=1e-12)


def lattice(r, tie_factor):
    """Return a tree of samples with whole coordinates, its samples and weights, and 40 points.

    Ties abound, and squared distances between whole points are exact. With a tie tolerance,
    the points are moved by much less than it, so that it alone keeps those ties.
    """
    rng = np.random.default_rng(0)
    rows = np.column_stack([rng.integers(0, 12, (3000, DIM)), rng.lognormal(size=3000)])
    tree = build_tree(rows, r, 1.0, EUCLIDEAN)._replace(tie_factor=tie_factor)
    points = rng.permutation(np.unique(rows[:, :-1], axis=0))[:40]
    if tie_factor < 1:
        points += 2.0**-46 * rng.integers(-1, 2, points.shape)
    return tree, tree.rows[: len(rows), :-1], tree.rows[: len(rows), -1], points


@pytest.mark.parametrize("tie_factor", TIE_FACTORS)
@pytest.mark.parametrize("r", ORDERS)
def test_the_samples_that_a_point_captures(r, tie_factor):
    tree, s, w, points = lattice(r, tie_factor)
    earlier, queries, room, ties = points[:-GROUP], points[-GROUP:], new_search(tree), 0
    assign(tree, earlier)
    _, before = twins.nearest(s, earlier, tie_factor)
    for query, x in enumerate(queries):
        count, gain = run_search(tuple(tree), room, queries, query)
        cell, expected = twins.capture(s, w, before, x, r, tie_factor=tie_factor)
        assert_array_equal(np.sort(Search(*room).samples[:count]), np.flatnonzero(cell))
        assert_allclose(gain, expected, rtol=1e-12)
        ties += np.isclose(twins.squares(s - x), before).sum()
    assert ties > 50


@pytest.mark.parametrize("tie_factor", TIE_FACTORS)
def test_the_nearest_point_of_each_sample(tie_factor):
    tree, s, w, points = lattice(3.0, tie_factor)
    owner, least = twins.nearest(s, points, tie_factor)
    assign(tree, points)
    assert_array_equal(tree.owner[: len(s)], owner)
    assert_allclose(tree.squared_distance[: len(s)], least, rtol=1e-14)
    assert_allclose(total_inertia(tree), w @ least**1.5, rtol=1e-12)

    queries, numbers, found = s.copy(), np.arange(len(points), dtype=np.int32), owner * 0
    queries.flags.writeable = False  # as in `NearestPoints`, whose compiled code this then shares
    room = np.empty((DIM + 2) * LEAF + points.size, np.float32)
    assert nearest_points(queries, points, None, tie_factor, np.zeros(DIM), numbers, room, found)
    assert_array_equal(found, owner)


@pytest.mark.parametrize("tie_factor", TIE_FACTORS)
@pytest.mark.parametrize("r", ORDERS)
def test_transfers_and_inertias(r, tie_factor):
    tree, s, w, points = lattice(r, tie_factor)
    n = len(points)
    found = Transfers(
        inertia=np.zeros(n), offsets=np.zeros(n + 1, np.int64), donors=np.zeros(n * n, np.int32),
        masses=np.zeros(n * n), entered=np.ones(1, np.int64),
    )  # fmt: skip
    assign(tree, points[:1])
    record_transfers(tuple(tree), points, tuple(found), new_search(tree), np.zeros(n, np.int64))
    masses, used = np.zeros((n, n)), found.offsets[n]
    takers = np.repeat(np.arange(n), np.diff(found.offsets))
    masses[takers, found.donors[:used]] = found.masses[:used]
    expected, inertias = twins.transfers(s, w, points, r, tie_factor)
    assert_allclose(masses, expected, rtol=1e-12)
    assert_allclose(found.inertia[1:], inertias[1:], rtol=1e-12)
