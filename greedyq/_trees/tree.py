"""`tree` and `Tree`: check the arguments, choose the chain and its axes, and present them."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._grids.grid import DeferredCells, DeferredGrid, Grid
from .._kernels.jit import Floats
from .._support.arrays import read_only
from .._support.checks import (
    finite_array,
    one_of,
    point_array,
    positive_integer,
    require_memory,
    warn,
)
from .._support.late_imports import sparse_linalg
from .._support.progress import progress_bar
from .._voronoi import measure
from .axis import normal_axis
from .backward import BYTES_PER_VALUE, Induction
from .chain import Chain
from .diffusion.recursive_chain import RecursiveChain
from .diffusion.time_variation import TimeVariation
from .diffusion.timeline import Timeline
from .gaussian import shears
from .gaussian.factors import factors_of
from .gaussian.gaussian_chain import GaussianChain
from .heston.fixed_size import heston_chain
from .market_data import Quote, checked_quote, forward_rates
from .process import GaussianDynamics, HestonDynamics, Process, dynamics_of, times_from
from .stopping import Policy, Reward, Stop, worth_stopping

_DEFAULT_FINENESS = 8  # of `Timeline`: at least 32 steps, and moments right to about 1e-4


def _date_index(k: Any, last: int) -> int:
    if isinstance(k, bool) or not isinstance(k, int | np.integer):
        raise TypeError(f"k must be an integer, the index of a time, not {k!r}")
    if not 0 <= k <= last:
        raise ValueError(f"k must be from 0 to {last}, not {k}")
    return int(k)


class Stopping:
    """The solution of an optimal stopping problem, as returned by `Tree.stop`.

    Attributes
    ----------
    value : float or ndarray of shape (j,)
        The greatest expected reward, discounted to time 0. It is an array if the reward has j
        columns.
    tree : Tree
        The tree on which the problem was solved.
    """

    def __init__(self, value: Any, tree: Tree, policy: Policy) -> None:
        self.value, self.tree, self._policy = value, tree, policy

    def __repr__(self) -> str:
        return f"Stopping(value={self.value})"

    def exercise(self, k: int, x: ArrayLike) -> NDArray[np.bool_]:
        """Tell, for each state at one of the tree's times, whether to stop there.

        It is best to stop where the reward exceeds the continuation value, which is the expected
        discounted reward of going on. That value is interpolated between the grid's points, and
        beyond them the decision is the one at the grid's edge. If no reward on the tree is
        negative, a reward of 0 is never worth stopping for.

        Parameters
        ----------
        k : int
            The index of the time in ``tree.times``. At k = 0 the answer is always False. On the
            last date it is True wherever the reward is not 0.
        x : array_like of shape (m, dim), or (m,) in one dimension
            The states, which need not be points of the grid.

        Returns
        -------
        ndarray of bool
            Of shape (m,), or (m, j) if the reward has j columns.

        Raises
        ------
        ValueError
            If the reward function no longer returns what it did when the problem was solved.
        """
        induction = self._policy.induction
        chain, reward = induction.chain, self._policy.reward
        k, states = _date_index(k, induction.last), point_array(x, "x", chain.dim, least=0)
        if k == 0 or len(states) == 0:
            return np.zeros((len(states), *(reward.tail or ())), bool)
        reward.check_unchanged()
        if k == induction.last:
            return reward.shaped(reward(chain.times[k], states) != 0).T
        return reward.shaped(worth_stopping(*self._policy.advantage(k, states), reward)).T


class Tree:
    """A quantization tree: a grid of a process at each date, with the expectations between them.

    Build one with `greedyq.tree`. Any backward recursion, such as optimal stopping or a swing
    contract, is then a loop over `Tree.expect`. A tree has no error estimate: double the points on
    each axis and compare.

    Attributes
    ----------
    dim : int
        The dimension of the state.
    order : int
        The order of the rule on each cell: 1 for a constant, or 3 for a parabola.

    See Also
    --------
    greedyq.tree : Build a tree.

    Examples
    --------
    The right to take the positive part of a mean-reverting process at the end of any month:

    >>> import numpy as np
    >>> import greedyq as gq
    >>> tree = gq.tree(gq.processes.OrnsteinUhlenbeck(speed=4), np.arange(1, 13) / 12)
    >>> values = np.maximum(tree.grid(12).points, 0)
    >>> for k in range(11, 0, -1):
    ...     values = np.maximum(tree.grid(k).points, tree.expect(k, values))
    >>> tree.expect(0, values).round(2)
    array([0.32])
    """

    def __init__(self, chain: Chain, order: int) -> None:
        self._chain, self.order, self.dim = chain, order, chain.dim
        self._last = len(chain.times) - 1

    def __repr__(self) -> str:
        return f"<Tree of {self._last:,} dates with {self._chain.size(self._last):,} points>"

    @property
    def times(self) -> Floats:
        """The array of the tree's times: 0, followed by the dates."""
        return read_only(self._chain.times)

    def grid(self, k: int) -> Grid:
        """Return the grid of the state at one of the tree's times.

        Parameters
        ----------
        k : int
            The index of the time in `times`, from 0 to the number of dates. The grid of k = 0
            is the starting point alone.

        Returns
        -------
        Grid
            Its points have shape (m,) if the process was given single numbers only, and
            otherwise (m, dim). Its weights are those of the tree's order, so at order 3 some
            may be negative. Its ``error`` is measured when it is first read.
        """
        chain, k = self._chain, _date_index(k, self._last)
        require_memory(8 * (chain.dim + 2) * chain.size(k), f"listing {chain.size(k):,} points")
        law, weights = chain.law(k), chain.joint_weights(k)
        cells = DeferredCells(chain.shaped(chain.states(k)), law, partial(measure, law=law, r=2.0))
        return DeferredGrid(weights, 2.0, cells, self.order)

    def _apply(self, step: Callable[[int, Floats], Floats], k: int, given: Floats) -> Floats:
        """Apply the chain's `expect` or `push_forward` to an array that has a row per point."""
        columns = math.prod(given.shape[1:])
        size = self._chain.size(self._last) * columns
        require_memory(BYTES_PER_VALUE * size, f"a step of {size:,} values")
        if np.iscomplexobj(given):
            return self._apply(step, k, given.real) + 1j * self._apply(step, k, given.imag)
        result = step(k, np.array(given.reshape(len(given), columns).T, np.float64, order="C"))
        return result.T.reshape(-1, *given.shape[1:])

    def expect(self, k: int, values: ArrayLike) -> Floats:
        r"""Return the conditional expectation, at one time, of a function of the next state.

        For the times :math:`t_k` and :math:`t_{k+1}`, this is
        :math:`E[v(X_{t_{k+1}}) \mid X_{t_k} = x]` at each point x of ``grid(k)``. Nothing is
        discounted.

        Parameters
        ----------
        k : int
            The index in `times` of the earlier time, from 0 to the number of dates less 1.
        values : array_like of shape (m,) or (m, j)
            The function v at the m points of ``grid(k + 1)``, or j functions at once.

        Returns
        -------
        ndarray
            A read-only array, shaped like `values` but with a row per point of ``grid(k)``.
        """
        k, given = _date_index(k, self._last - 1), finite_array(values, "values")
        m = self._chain.size(k + 1)
        if given.ndim not in (1, 2) or len(given) != m or given.size == 0:
            raise ValueError(
                f"values must have shape ({m},) or ({m}, j), for the points of grid({k + 1}), "
                f"not {given.shape}"
            )
        return read_only(self._apply(self._chain.expect, k, given))

    def transition(self, k: int) -> sparse_linalg.LinearOperator:  # type: ignore[name-defined]
        """Return the transition from one time to the next, as a linear operator.

        Its matrix is never formed. At order 1 the entries are probabilities, and at order 3 some
        are negative.

        Parameters
        ----------
        k : int
            The index in `times` of the earlier time, from 0 to the number of dates less 1.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            An operator ``P`` with a row per point of ``grid(k)`` and a column per point of
            ``grid(k + 1)``. ``P @ values`` equals ``expect(k, values)``, and ``P.T @ weights``
            moves weights forward in time.
        """
        chain, k = self._chain, _date_index(k, self._last - 1)
        back, forth = (partial(self._apply, step, k) for step in (chain.expect, chain.push_forward))
        shape = chain.size(k), chain.size(k + 1)
        return sparse_linalg.LinearOperator(shape, back, forth, back, float, forth)

    def stop(
        self, reward: Callable[[float, Floats], ArrayLike], rate: Quote = 0.0, *,
        keep: bool = False, progress: bool = False,
    ) -> Stopping:  # fmt: skip
        r"""Solve an optimal stopping problem on the tree, by backward induction.

        The value is the greatest :math:`E[e^{-\rho \tau} g(\tau, X_\tau)]` over stopping times
        :math:`\tau`, for the reward g and the discount rate :math:`\rho`. One of the dates must
        be chosen, even if its reward is negative, and time 0 is not among them. The value is
        that of this tree, and has no error estimate.

        Parameters
        ----------
        reward : callable
            ``reward(t, x)`` takes a time and m states, shaped like the points of a grid. It
            returns the undiscounted rewards, of shape (m,), or (m, j) for j separate problems.
        rate : float or greedyq.pricing.Curve, default 0
            The continuously compounded interest rate, per unit of the tree's time.
        keep : bool, default False
            Whether to keep the continuation values of every date for the result's ``exercise``.
            Otherwise its first call computes them again, and keeps up to 256 MB of them.
        progress : bool, default False
            Whether to show a progress bar.

        Returns
        -------
        Stopping
            An object with the ``value`` at time 0 (a float, or an array of shape (j,)), this
            ``tree``, and the method ``exercise(k, x)``, which tells for each state in ``x``
            whether to stop at ``times[k]``.

        See Also
        --------
        greedyq.pricing.bermudan : Refine trees until an option's price meets a tolerance.

        Examples
        --------
        >>> import numpy as np
        >>> import greedyq as gq
        >>> tree = gq.tree(gq.processes.OrnsteinUhlenbeck(speed=4), np.arange(1, 13) / 12)
        >>> result = tree.stop(lambda t, x: np.maximum(x, 0))
        >>> round(result.value, 2), result.exercise(6, [0.1, 0.6])
        (0.32, array([False,  True]))
        """
        if not callable(reward):
            raise TypeError(f"reward must be a function of (t, x), not {type(reward).__name__}")
        checked = Reward(reward, "reward", self._chain.is_scalar)
        rates = forward_rates(checked_quote(rate, "rate"))
        induction = Induction(self._chain, Stop(checked), rates, resolves=False)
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
    """Return the lengths of ``count`` axes, longest first, whose product is at most n.

    Order 1 needs the best sizes of the normal's greedy sequence, 2^k - 1. Order 3 takes any odd
    length except 2^k - 3, at which one weight is negative.
    """

    def longest(most: int) -> int:
        if order == 1:
            return (1 << (most + 1).bit_length() - 1) - 1
        odd = most - 1 + most % 2
        return odd - 2 if odd > 3 and (odd + 3).bit_count() == 1 else odd

    if order > 1 and n < 3**count:
        least = 3**count
        raise ValueError(f"n must be at least {least} at order 3: 3 points on each of {count} axes")
    lengths: list[int] = []
    for left in range(count, 0, -1):
        room = n // math.prod(lengths)
        root = round(room ** (1 / left))
        lengths.append(longest(root if root**left <= room else root - 1))
    return sorted(lengths, reverse=True)


def _gaussian_chain(process: GaussianDynamics, times: Floats, n: int, order: int) -> Chain:
    """Return the chain of a Gaussian process on at most n points, if it fits in memory."""
    factors = factors_of(process, times)
    if not factors.loadings.any():
        return GaussianChain(process, times, factors, [normal_axis(1, order)])
    lengths = _axis_lengths(min(n, 10**30), factors.count, order)
    each = BYTES_PER_VALUE + 8 * len(process.start)
    each += shears.BYTES_PER_POINT if factors.rotations else 0
    require_memory(each * math.prod(lengths), f"a tree of n = {n:,} points")
    return GaussianChain(process, times, factors, [normal_axis(m, order) for m in lengths])


def tree(
    process: Process, dates: ArrayLike, n: int = 255, order: Literal[1, 3] = 3, *,
    steps: int | None = None, progress: bool = False,
) -> Tree:  # fmt: skip
    """Build the quantization tree of a process.

    A Gaussian process is written in terms of at most 5 independent factors, each on greedy points
    of N(0, 1), and its steps are exact in time. A scalar diffusion takes short time steps, and
    each grid is the greedy sequence of the law after a step from the grid before, which is a form
    of recursive quantization [1]_.

    Parameters
    ----------
    process : Brownian, OrnsteinUhlenbeck, Diffusion, BlackScholes, LocalVol or Heston
        A process of `greedyq.processes`, or a model of `greedyq.pricing`, whose state is its
        prices. That of ``Heston`` is the price and the variance, and needs an `n` of thousands.
    dates : array_like
        The times after 0 at which there is a grid, positive and strictly increasing. They may be
        uneven, or very close. Their unit is that of the process: years for a pricing model.
    n : int, default 255
        The most points at a date, over all factors together: 31 points on each of three factors
        need ``n=31**3``. Order 3 needs at least 3 on each.
    order : {1, 3}, default 3
        Order 1 takes a function to be constant on each cell, so that transitions are
        probabilities. Order 3 integrates a parabola on each cell. It is far more accurate, above
        all when dates are close, but some of its transition weights are negative.
    steps : int, optional
        The least number of time steps that a ``Diffusion``, ``LocalVol`` or ``Heston`` takes up to
        the last date; by default 32. More are taken where the coefficients change fast, and those
        too grow in proportion to `steps`. For smooth coefficients the error in time falls as
        ``1 / steps**2``. Gaussian processes ignore it.
    progress : bool, default False
        Whether to show a progress bar while a diffusion's grids are built.

    Returns
    -------
    Tree
        The grids at time 0 and at the dates, with the conditional expectations between them.

    Raises
    ------
    ValueError
        If the process has more than 5 independent factors, if a diffusion is too stiff or
        explodes, or if the tree would not fit in memory.

    Warns
    -----
    AccuracyWarning
        If `n` is too small for a diffusion. Either a grid's negative weights add up to over 0.05
        or, at order 1, its mean or standard deviation is off by over a tenth of the law's spread.

    See Also
    --------
    greedyq.pricing.bermudan : Refine trees until an option's price meets a tolerance.

    References
    ----------
    .. [1] G. Pagès and A. Sagna, "Recursive marginal quantization of the Euler scheme of a
       diffusion process", Applied Mathematical Finance 22 (2015).

    Examples
    --------
    The second moment at time 2 of a Brownian motion that starts from 1:

    >>> import greedyq as gq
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
    times, n = times_from(dates), positive_integer(n, "n")
    dynamics = dynamics_of(process).until(times[-1])
    checked_order = int(one_of(order, "order", (1, 3)))
    fineness = _DEFAULT_FINENESS if steps is None else positive_integer(steps, "steps") / 4
    if isinstance(dynamics, HestonDynamics):
        return Tree(heston_chain(dynamics, times, n, checked_order, 2 * fineness), checked_order)
    if isinstance(dynamics, GaussianDynamics):
        if len(dynamics.dividends.times) == 0:
            return Tree(_gaussian_chain(dynamics, times, n, checked_order), checked_order)
        dynamics = dynamics.as_diffusion()
    if checked_order > 1 and n < 3:
        raise ValueError("n must be at least 3 at order 3")
    timeline = Timeline(TimeVariation(dynamics, times[-1]), fineness)
    with progress_bar(bool(progress), 0, len(times) - 1, "date") as report:
        chain = RecursiveChain(dynamics, times, n, checked_order, timeline, report=report)
    if chain.warning:
        warn(chain.warning)
    return Tree(chain, checked_order)
