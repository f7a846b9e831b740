"""The public face of a tree, and the choice of its engine and axes."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from .._grids.grid import DeferredCells, DeferredGrid, Grid
from .._kernels.jit import Floats
from .._support.arrays import read_only
from .._support.checks import (
    finite_array,
    one_of,
    point_array,
    positive_integer,
    real_number,
    require_memory,
    warn,
)
from .._support.progress import progress_bar
from .._voronoi import measure
from .axis import normal_axis
from .chain import Chain
from .diffusion.recursive_chain import RecursiveChain
from .diffusion.time_variation import TimeVariation
from .diffusion.timeline import Timeline
from .gaussian import shears
from .gaussian.factors import factors_of
from .gaussian.gaussian_chain import GaussianChain
from .process import GaussianDynamics, Process, dynamics_of, times_from
from .stopping import BYTES_PER_VALUE, Induction, Policy, Reward, worth_stopping

_DEFAULT_FINENESS = 8  # of a diffusion's steps by default; moments are then right to about 1e-4


def _date_index(k: Any, last: int) -> int:
    if isinstance(k, bool) or not isinstance(k, int | np.integer):
        raise TypeError(f"k must be an integer, the index of a time, not {k!r}")
    if not 0 <= k <= last:
        raise ValueError(f"k must be from 0 to {last}, not {k}")
    return int(k)


class Stopping:
    """The result of `Tree.stop`.

    Attributes
    ----------
    value : float, or ndarray if the reward has several columns
        The best expected discounted reward.
    tree : Tree
    """

    def __init__(self, value: Any, tree: "Tree", policy: Policy) -> None:
        self.value, self.tree, self._policy = value, tree, policy

    def __repr__(self) -> str:
        return f"Stopping(value={self.value})"

    def exercise(self, k: int, x: ArrayLike) -> NDArray[np.bool_]:
        """Tell, for each state x at ``times[k]``, whether to stop there.

        That is never so at k = 0, and on the last date wherever the reward is not 0. Between
        the grid's points the continuation is interpolated, and beyond them the decision is that
        at the grid's edge.
        """
        induction = self._policy.induction
        chain, reward = induction.chain, induction.reward
        k, states = _date_index(k, induction.last), point_array(x, "x", chain.dim, least=0)
        if k == 0 or len(states) == 0:
            return np.zeros((len(states), *(reward.tail or ())), bool)
        reward.check_unchanged()
        if k == induction.last:
            return reward.shaped(reward(chain.times[k], states) != 0).T
        return reward.shaped(worth_stopping(*self._policy.advantage(k, states), reward)).T


class Tree:
    """Grids of a process at its dates, with the conditional expectations between them.

    Made by `tree`.

    Attributes
    ----------
    times : ndarray
        0, then the dates.
    dim : int
        The dimension of the state.
    order : int
    """

    def __init__(self, chain: Chain, order: int) -> None:
        self._chain, self.order, self.dim = chain, order, chain.dim
        self._last = len(chain.times) - 1

    def __repr__(self) -> str:
        return f"<Tree of {self._last:,} dates with {self._chain.size(self._last):,} points>"

    @property
    def times(self) -> Floats:
        return read_only(self._chain.times)

    def grid(self, k: int) -> Grid:
        """Return the grid of the state at ``times[k]``; that of k = 0 is the start alone."""
        chain, k = self._chain, _date_index(k, self._last)
        require_memory(8 * (chain.dim + 2) * chain.size(k), f"listing {chain.size(k):,} points")
        law, weights = chain.law(k), reduce(np.multiply.outer, chain.weights(k)).ravel()
        cells = DeferredCells(chain.shaped(chain.states(k)), law, partial(measure, law=law, r=2.0))
        return DeferredGrid(weights, 2.0, cells, self.order)

    def _apply(self, step: Callable[[int, Floats], Floats], k: int, given: Floats) -> Floats:
        columns = math.prod(given.shape[1:])
        size = self._chain.size(self._last) * columns
        require_memory(BYTES_PER_VALUE * size, f"a step of {size:,} values")
        if np.iscomplexobj(given):
            return self._apply(step, k, given.real) + 1j * self._apply(step, k, given.imag)
        result = step(k, np.array(given.reshape(len(given), columns).T, np.float64, order="C"))
        return result.T.reshape(-1, *given.shape[1:])

    def expect(self, k: int, values: ArrayLike) -> Floats:
        """Return E[v(X at ``times[k + 1]``) | X at ``times[k]``] at the points of ``grid(k)``.

        ``values`` is v at the points of ``grid(k + 1)``, with shape (m,), or (m, j) for j
        functions at once. Nothing is discounted.
        """
        k, given = _date_index(k, self._last - 1), finite_array(values, "values")
        m = self._chain.size(k + 1)
        if given.ndim not in (1, 2) or len(given) != m or given.size == 0:
            raise ValueError(
                f"values must have shape ({m},) or ({m}, j), for the points of grid({k + 1}), "
                f"not {given.shape}"
            )
        return read_only(self._apply(self._chain.expect, k, given))

    def transition(self, k: int) -> LinearOperator:
        """Return `expect` as an operator, which is never formed. Its transpose moves weights on.

        At order 1 its entries are probabilities. At order 3 some are negative.
        """
        chain, k = self._chain, _date_index(k, self._last - 1)
        back, forth = (partial(self._apply, step, k) for step in (chain.expect, chain.push_forward))
        return LinearOperator((chain.size(k), chain.size(k + 1)), back, forth, back, float, forth)

    def stop(
        self, reward: Callable[[float, Floats], ArrayLike], rate: float = 0.0, *,
        keep: bool = False, progress: bool = False,
    ) -> Stopping:  # fmt: skip
        """Find the date at which to stop so that the expected discounted reward is greatest.

        One of the dates must be chosen, and time 0 is not among them. The value is that of this
        tree, and has no error estimate; `pricing.bermudan` refines its grids to a tolerance.

        Parameters
        ----------
        reward : callable
            ``reward(t, x)`` takes m states at the time t, and returns shape (m,), or (m, j)
            for j separate problems.
        rate : float
            The continuously compounded rate of discount.
        keep : bool
            Keep the continuation of every date for ``exercise``. By default that computes
            them again when it is first called, and keeps up to 256 MB of them.
        progress : bool
            Show a progress bar.
        """
        if not callable(reward):
            raise TypeError(f"reward must be a function of (t, x), not {type(reward).__name__}")
        checked = Reward(reward, "reward", self._chain.is_scalar)
        induction = Induction(self._chain, checked, real_number(rate, "rate"))
        policy = Policy(induction)
        with progress_bar(bool(progress), 0, self._last, "date") as report:
            for k, held in induction.continuations(self._last, None):
                if keep and k:
                    require_memory(held.nbytes * self._last, "keeping every date")
                    policy.kept[k] = held.copy()
                report(self._last - k)
        checked.settle()
        value = checked.shaped(read_only(held[:, 0]))
        return Stopping(value if checked.tail else float(value), self, policy)


def _axis_lengths(n: int, count: int, order: int) -> list[int]:
    """Share at most n points among axes, in lengths that serve the order well.

    Order 1 needs the best sizes, 2^k - 1. Order 3 takes any odd length but the one just below a
    best size, which has a negative weight.
    """

    def longest(most: int) -> int:
        if order == 1:
            return (1 << (most + 1).bit_length() - 1) - 1
        odd = most - 1 + most % 2
        return odd - 2 if odd > 3 and (odd + 3).bit_count() == 1 else odd

    if order > 1 and n < 3**count:
        raise ValueError(
            f"n must be at least {3**count} at order 3: 3 points on each of {count} axes"
        )
    lengths: list[int] = []
    for left in range(count, 0, -1):
        room = n // math.prod(lengths)
        root = round(room ** (1 / left))
        lengths.append(longest(root if root**left <= room else root - 1))
    return sorted(lengths, reverse=True)


def _gaussian_chain(process: GaussianDynamics, times: Floats, n: int, order: int) -> Chain:
    factors = factors_of(process, times)
    if not process.vol.any():
        return GaussianChain(process, times, factors, [normal_axis(1, order)])
    lengths = _axis_lengths(min(n, 10**30), factors.count, order)
    each = BYTES_PER_VALUE + 8 * len(process.start)
    each += 0 if factors.rotations is None else shears.BYTES_PER_POINT
    require_memory(each * math.prod(lengths), f"a tree of n = {n:,} points")
    return GaussianChain(process, times, factors, [normal_axis(m, order) for m in lengths])


def tree(
    process: Process, dates: ArrayLike, n: int = 255, order: Literal[1, 3] = 3, *,
    steps: int | None = None, progress: bool = False,
) -> Tree:  # fmt: skip
    """Build the quantization tree of a process.

    Parameters
    ----------
    process
        One of `greedyq.processes`, or a model of `greedyq.pricing`, with at most 5 factors.
    dates : array_like
        Positive and strictly increasing. They may be uneven, or very close.
    n : int
        The most points at a date, over all factors: 31 on each of three needs n = 31**3.
    order : {1, 3}
        Order 1 uses the probability of each cell. Order 3 integrates a parabola on each cell,
        and is far more accurate, above all when dates are close.
    steps : int, optional
        For a diffusion, take at least so many steps in all between the dates, and shorten
        them in proportion where the coefficients change fast. The default is 32. The error
        falls as its square. Gaussian factors step exactly, and ignore it.
    progress : bool
        Show a progress bar while a diffusion's grids are built.

    Examples
    --------
    >>> tree = gq.tree(gq.processes.Brownian(start=1), [0.5, 2.0])
    >>> squares = tree.grid(2).points ** 2
    >>> tree.expect(0, tree.expect(1, squares)).round(9)
    array([3.])
    """
    if not isinstance(process, Process):
        raise TypeError(
            "process must be one of greedyq.processes, or a model of greedyq.pricing, "
            f"not {type(process).__name__}"
        )
    times, n, dynamics = times_from(dates), positive_integer(n, "n"), dynamics_of(process)
    checked_order = int(one_of(order, "order", (1, 3)))
    fineness = _DEFAULT_FINENESS if steps is None else positive_integer(steps, "steps") / 4
    if isinstance(dynamics, GaussianDynamics):
        return Tree(_gaussian_chain(dynamics, times, n, checked_order), checked_order)
    if checked_order > 1 and n < 3:
        raise ValueError("n must be at least 3 at order 3")
    timeline = Timeline(TimeVariation(dynamics, times[-1]), fineness)
    with progress_bar(bool(progress), 0, len(times) - 1, "date") as report:
        chain = RecursiveChain(dynamics, times, n, checked_order, timeline, report=report)
    if chain.warning:
        warn(chain.warning)
    return Tree(chain, checked_order)
