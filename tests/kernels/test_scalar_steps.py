"""One step of each scalar kernel, called directly, against the twins in scalar_twins.py.

The arguments have the types that the engine passes, so nothing is compiled for these tests alone.
"""

import math

import numpy as np
import pytest
import scalar_twins as twins

import greedyq as gq
from greedyq._kernels.scalar.errors import write_errors
from greedyq._kernels.scalar.gap_evaluation import GAIN, PAIRS, evaluations_size
from greedyq._kernels.scalar.insertion import SIZE, WAITING, Batch, insert, link_start
from greedyq._kernels.scalar.linked_points import FIRST, HALVES, HIGH_END, LOW_END, LinkedPoints
from greedyq._kernels.scalar.narrow_gaps import evaluate_children, new_work_space
from greedyq._kernels.scalar.ranking import COUNTS, rank_gaps
from greedyq._kernels.scalar.series_maps import linear_maps
from greedyq._kernels.scalar.tuning import STACK_SIZE, TIE
from greedyq._kernels.scalar.weights import write_transfers, write_weights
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
        batch = Batch(gaps, heap, gains, keys, counts, 0.0, TIE, start, stop, by_inertia, is_given)
        scratch = np.empty(2 * len(self.table.lo) + STACK_SIZE)
        assert insert(
            tuple(self.table), tuple(self.linked), tuple(batch), ahead, len(gaps), scratch
        )
        assert counts[SIZE] == stop
        return batch

    def ranked(self, rule):
        """Return the entries of the gaps, in the order in which they are to be split."""
        n, shift = self.size, 20  # the last 20 bits of a key are worth less than half of TIE
        room, gaps = np.empty(2 * n + 2, np.int64), np.empty(n + COUNTS, np.int32)
        keys = getattr(self.linked, rule)[:n]
        return gaps[: rank_gaps(keys, self.linked.point, 0.0, TIE, shift, n, room, gaps)[0]]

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
        write_errors(self.linked.inertia, batch.gains, self.r, self.table.scale, errors)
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


@pytest.mark.parametrize("r", ORDERS)
def test_an_insertion_whose_children_were_evaluated_ahead(r):
    state = State(*LAWS["gamma"][:2], [2.5, 2.56], r)
    expected = twins.evaluate(state.twin, *state.points, r)
    gaps, ahead = np.array([FIRST], np.int32), np.empty(evaluations_size(1))
    law, linked = tuple(state.table), tuple(state.linked)
    evaluate_children(law, linked, gaps, linear_maps(r), new_work_space(), ahead)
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
    write_errors(inertia, gains, 3.0, 2.0, errors)
    total = np.abs(inertia[:70]).sum()
    assert errors[-2:] == close(2 * np.cbrt([total + 0.25, total]))
    errors[-3] = ceiling = errors[-2:].mean()
    write_errors(inertia, gains, 3.0, 2.0, errors)
    assert errors[-2:] == close([ceiling, 2 * np.cbrt(total)])
