"""One step of each scalar kernel, called directly, against the twins in scalar_twins.py.

The steps are helpers of one kernel, so each gets a small kernel here through which Python calls it.
"""

import math

import numpy as np
import pytest
import scalar_twins as twins
from numba import njit

import greedyq as gq
from greedyq._kernels.jit import raw
from greedyq._kernels.scalar.errors import write_errors
from greedyq._kernels.scalar.gap_evaluation import GAIN, PAIRS, evaluations_size
from greedyq._kernels.scalar.insertion import SIZE, WAITING, Batch, insert, link_start
from greedyq._kernels.scalar.linked_points import (
    FIRST,
    HALVES,
    HIGH_END,
    LOW_END,
    LinkedPoints,
    raw_linked,
)
from greedyq._kernels.scalar.narrow_gaps import evaluate_children, new_work_space
from greedyq._kernels.scalar.order import GapOrder
from greedyq._kernels.scalar.ranking import COUNTS, SAMPLE_SIZE, least_key, rank_gaps
from greedyq._kernels.scalar.series_maps import linear_maps
from greedyq._kernels.scalar.tuning import STACK_SIZE, TIE
from greedyq._kernels.scalar.weights import write_transfers, write_weights
from greedyq._kernels.tables.table import pieces
from greedyq._laws import resolve

RNG = np.random.default_rng(3)
VALUES, MASSES = np.sort(RNG.normal(size=30)), RNG.random(30)
# Each law as greedyq takes it, its twin, and some first points that are not in sorted order.
LAWS = {
    "gamma": ("gamma(2)", twins.Density(lambda t: t * math.exp(-t), 0, 60), [2.0, 5.5, 0.4, 3.0]),
    "normal": (
        "norm(1, 3)",
        twins.Density(lambda t: math.exp(-((t - 1) ** 2) / 18) / math.sqrt(18 * math.pi), -35, 37),
        [0.5, -3.0, 4.0],
    ),
    "atoms": (gq.Empirical(VALUES, MASSES), twins.Atoms(VALUES, MASSES), [0.1, 1.2, -0.9]),
}
UNIFORM = "uniform", twins.Density(lambda t: 1.0, 0, 1)
ORDERS, RULES = [2.0, 1.0, 3.0, 0.5], ["gain", "inertia"]
NOT_AHEAD = np.empty(0)


@njit
def call_insert(table, linked, b, ahead, scratch):
    batch = Batch(
        raw(b.gaps), raw(b.heap), raw(b.gains), raw(b.keys), raw(b.counts), b.threshold, b.tie,
        b.start, b.stop, b.listed, b.by_inertia, b.is_given,
    )  # fmt: skip
    block, most = 0 if len(ahead) else b.listed, len(scratch)
    insert(
        pieces(table), raw_linked(linked), batch, raw(ahead), block, b.listed, most, raw(scratch)
    )


@njit
def call_rank_gaps(keys, points, least, room, counts, gaps):
    order = GapOrder(raw(keys), raw(points), TIE)
    return rank_gaps(order, len(keys), least, len(keys), room, raw(counts), raw(gaps))[0]


@njit
def call_least_key(keys, wanted, sample):
    return least_key(raw(keys), len(keys), wanted, raw(sample))


@njit
def call_evaluate_children(table, linked, gaps, block, is_long, maps, lanes, ahead):
    view, points = pieces(table), raw_linked(linked)
    evaluate_children(
        view, points, raw(gaps), block, len(gaps), is_long, raw(maps), raw(lanes), raw(ahead)
    )


@njit
def call_write_errors(inertia, gains, r, scale, errors):
    stop = len(errors)
    write_errors(raw(inertia), raw(gains), stop - len(gains), stop, r, scale, raw(errors))


def ranked(keys, points):
    n = len(keys)
    room, (counts, gaps) = np.empty(2 * n + 2, np.int64), np.empty((2, n + COUNTS), np.int32)
    return gaps[: call_rank_gaps(keys, points, 0.0, room, counts, gaps)]


def close(expected, rel=1e-8):
    return pytest.approx(expected, rel=rel, abs=1e-14)


class State:
    """Given points, linked and evaluated by the kernels, with room for one more point."""

    def __init__(self, law, twin, points, r):
        self.twin, self.r, self.size = twin, r, FIRST + len(points)
        self.table = resolve(law).exact.tabulated(r).table
        room = self.size + 1
        point, error, best, gain, inertia = np.zeros((5, room))
        left, right, piece, following = np.zeros((4, room), np.int32)
        point[:-1] = (np.array([-np.inf, np.inf, *points]) - self.table.loc) / self.table.scale
        piece[:], error[:] = np.searchsorted(self.table.hi, point, "right"), np.inf
        halves = np.zeros((room, HALVES))
        self.linked = LinkedPoints(
            point, error, left, right, halves, piece, following, best, gain, inertia
        )
        link_start(self.linked, (np.argsort(points) + FIRST).astype(np.int32))
        self.given = self._run([], [], FIRST, self.size, False, True, NOT_AHEAD)

    def _run(self, gaps, waiting, start, stop, by_inertia, is_given, ahead):
        gaps, heap = np.array(gaps, np.int32), np.array([*waiting, 0, 0], np.int32)
        gains, keys = np.zeros((2, stop - start))
        counts = np.array([start, 0, len(waiting)], np.int64)
        limits = 0.0, TIE, start, stop, len(gaps)
        batch = Batch(gaps, heap, gains, keys, counts, *limits, by_inertia, is_given)
        scratch = np.empty(2 * len(self.table.lo) + STACK_SIZE)
        call_insert(self.table, self.linked, batch, ahead, scratch)
        assert counts[SIZE] == stop
        return batch

    def ranked(self, rule):
        """Return the entries of the gaps, in the order in which they are to be split."""
        return ranked(getattr(self.linked, rule)[: self.size], self.linked.point)

    def insert_one(self, rule="gain", gaps=None, waiting=(), ahead=NOT_AHEAD):
        """Insert a point into one of the listed ``gaps`` or those ``waiting`` on the heap."""
        gaps = self.ranked(rule) if gaps is None else gaps
        self.size += 1
        return self._run(gaps, waiting, self.size - 1, self.size, rule == "inertia", False, ahead)

    def at(self, entry):
        """Return the point of an entry, in the law's own units."""
        return self.table.loc + self.table.scale * self.linked.point[entry]

    @property
    def points(self):
        return list(self.at(np.arange(FIRST, self.size)))

    def check_gap(self, entry):
        """Compare the best point, gain and inertia of a gap with the twin's."""
        linked, unit = self.linked, self.table.scale**self.r
        gap = twins.evaluate(self.twin, self.at(entry), self.at(linked.following[entry]), self.r)
        assert linked.gain[entry] * unit == close(gap.gain)
        assert linked.inertia[entry] * unit == close(gap.inertia if gap.gain else -gap.inertia)
        if gap.gain:  # a maximum is located only to about the square root of its accuracy
            best = self.table.loc + self.table.scale * linked.best[entry]
            assert best == pytest.approx(gap.best, abs=1e-4 * min(gap.b - gap.a, 1))

    def check_insertion(self, batch, gap):
        """Check that the last point split the twin's ``gap``, and all that this changed."""
        linked, new = self.linked, self.size - 1
        a, b = linked.left[new], linked.right[new]
        assert (self.at(a), self.at(b)) == close((gap.a, gap.b))
        assert self.at(new) == pytest.approx(gap.best, abs=1e-4 * min(gap.b - gap.a, 1))
        assert batch.gains[0] * self.table.scale**self.r == close(gap.gain)
        chain = [LOW_END]
        for _ in range(self.size - 1):
            chain.append(linked.following[chain[-1]])
        assert chain == list(np.argsort(linked.point[: self.size])) and chain[-1] == HIGH_END
        self.check_gap(a)
        self.check_gap(new)

    def weights(self, n):
        out = np.zeros(FIRST + n)
        write_weights(self.linked, np.zeros(FIRST + n, np.uint8), out)
        return out[FIRST:]

    def check_weights(self):
        """Check the weights of every prefix, and p- and p+ of every point but the first."""
        taken = np.empty((self.size, 2))
        write_transfers(self.linked, np.zeros((self.size, 2)), taken)
        for n in range(1, len(self.points) + 1):
            assert self.weights(n) == close(twins.weights(self.twin, self.points[:n]))
            expected = twins.transfers(self.twin, self.points[:n]) if n > 1 else (0, 0)
            assert taken[FIRST + n - 1] == pytest.approx(expected, abs=1e-10)

    def errors_of(self, batch):
        errors = self.linked.error[: self.size]
        call_write_errors(self.linked.inertia, batch.gains, self.r, self.table.scale, errors)
        return errors[batch.start :]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("r", ORDERS)
@pytest.mark.parametrize("name", LAWS)
def test_one_insertion(name, r, rule):
    state = State(*LAWS[name], r)
    expected = twins.next_gap(state.twin, state.points, r, rule)
    batch = state.insert_one(rule)
    state.check_insertion(batch, expected)
    assert batch.keys[0] * state.table.scale**r == close(getattr(expected, rule))
    children = state.linked.left[state.size - 1], state.size - 1
    waiting = set(batch.heap[: batch.counts[WAITING]])
    assert waiting == {child for child in children if state.linked.gain[child] > 0}
    for entry in LOW_END, *range(FIRST, state.size):  # the other gaps are still right
        state.check_gap(entry)


@pytest.mark.parametrize(("rule", "ends"), [("gain", (-np.inf, 0.3)), ("inertia", (0.3, 0.8))])
def test_the_rules_can_choose_different_gaps(rule, ends):
    # The end gap has an inertia of 0.009, and gains 0.008. The inner one has 0.0104 and 0.0078.
    state = State(*UNIFORM, [0.8, 0.3], 2.0)
    expected = twins.next_gap(state.twin, state.points, 2.0, rule)
    assert expected[:2] == close(ends)
    state.check_insertion(state.insert_one(rule), expected)


@pytest.mark.parametrize("on_heap", [None, "left", "right"])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("excess", "winner"), [(0, 0.3), (2e-11, 0.3), (1e-8, 0.7)])
def test_of_tied_gaps_the_left_one_is_split(excess, winner, rule, on_heap):
    state = State(*UNIFORM, [0.5, 0.9 + excess, 0.1], 2.0)
    expected = twins.next_gap(state.twin, state.points, 2.0, rule)
    left, right = [FIRST + 2], [FIRST]
    queues = {None: (None, ()), "left": (right, left), "right": (left, right)}[on_heap]
    state.check_insertion(state.insert_one(rule, *queues), expected)
    assert state.points[-1] == pytest.approx(winner)


@pytest.mark.parametrize("n", [1, 2, 30, 70, 300, 2000, 20_000])
@pytest.mark.parametrize("octaves", [1e-3, 1, 600])
def test_gaps_are_ranked_by_key_and_tied_ones_by_position(n, octaves):
    rng = np.random.default_rng(n)
    keys, points = 2.0 ** (-octaves * rng.integers(n, size=n) / n), rng.random(n)
    np.testing.assert_array_equal(ranked(keys, points), np.lexsort((points, -keys)))


@pytest.mark.parametrize("distinct", [3, 10**9])
@pytest.mark.parametrize("n", [3000, 32_768, 40_000, 500_000])
def test_the_least_key_lets_a_little_more_through_than_is_wanted(n, distinct):
    keys = 1.0 + np.random.default_rng(n).integers(distinct, size=n)
    least = call_least_key(keys, n // 8, np.empty(SAMPLE_SIZE))
    assert np.sum(keys >= least) >= n // 8 and np.sum(keys > least) < n // 4


@pytest.mark.parametrize("r", ORDERS)
def test_an_insertion_whose_children_were_evaluated_ahead(r):
    state = State(*LAWS["gamma"][:2], [2.5, 2.56], r)
    expected = twins.evaluate(state.twin, *state.points, r)
    gaps, ahead = np.array([FIRST], np.int32), np.empty(evaluations_size(1))
    maps, lanes = linear_maps(r), new_work_space()
    call_evaluate_children(state.table, state.linked, gaps, 0, False, maps, lanes, ahead)
    batch = state.insert_one(gaps=gaps, ahead=ahead)
    # The general search was not needed: the children have the very gains found ahead.
    assert list(state.linked.gain[[FIRST, FIRST + 2]]) == [ahead[GAIN], ahead[GAIN + PAIRS]]
    state.check_insertion(batch, expected)
    state.check_weights()


@pytest.mark.parametrize("r", [2.0, 0.5])
@pytest.mark.parametrize("name", LAWS)
def test_the_weight_update(name, r):
    state = State(*LAWS[name], r)
    state.insert_one()
    state.check_weights()


@pytest.mark.parametrize("points", [[0.0, 8.0], [8.0, 0.0]])
def test_an_atom_halfway_stays_with_the_earlier_point(points):
    # The atom 4 is halfway between the given points. The new point is 4, and then 2 and 6 are.
    values, masses = [0, 2, 4, 6, 8], [1, 2, 30, 3, 4]
    state = State(gq.Empirical(values, masses), twins.Atoms(values, masses), points, 1.0)
    state.insert_one()
    assert state.points[-1] == 4
    state.check_weights()


@pytest.mark.parametrize("r", ORDERS)
@pytest.mark.parametrize("name", LAWS)
def test_the_error_update(name, r):
    state = State(*LAWS[name], r)
    errors = [*state.errors_of(state.given), *state.errors_of(state.insert_one())]
    sizes = range(1, len(state.points) + 1)
    assert errors == close([twins.error(state.twin, state.points[:n], r) for n in sizes])


def test_the_error_counts_many_gaps_and_those_that_cannot_be_split():
    inertia, gains = RNG.normal(size=75), np.array([0.5, 0.25])  # a sign marks such a gap
    errors = np.full(70, np.inf)
    call_write_errors(inertia, gains, 3.0, 2.0, errors)
    total = np.abs(inertia[:70]).sum()
    assert errors[-2:] == close(2 * np.cbrt([total + 0.25, total]))
    errors[-3] = ceiling = errors[-2:].mean()
    call_write_errors(inertia, gains, 3.0, 2.0, errors)
    assert errors[-2:] == close([ceiling, 2 * np.cbrt(total)])
