"""The picture of the region in which a stopping policy exercises."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from .._kernels.jit import Floats
from .._support.checks import finite_array
from .._trees.heston.moments import mean_variance, reverted
from .._trees.market_data import forward_vols, paid_dividends
from .._trees.process import HestonDynamics, dynamics_of
from .._trees.tree import Stopping
from ..pricing import BlackScholes, EarlyExercise, Heston, LocalVol
from ._axes import axes_or_new

_STEPS = 200  # into which the life of an American option is cut
_INSTANT = 1e-9  # how long before a cash dividend the policy is asked, relative to the time


def _heston(model: Heston) -> HestonDynamics:
    return cast(HestonDynamics, dynamics_of(model))


def _highest_variance(model: Heston, maturity: float) -> float:
    """Return a variance that is rarely passed by the maturity, and at least twice the usual."""
    std = 0.5 * model.xi * np.sqrt(reverted(_heston(model), maturity))  # of the volatility
    usual = max(model.v0, mean_variance(_heston(model), maturity), 1e-4)
    return float(max((np.sqrt(usual) + 1.5 * std) ** 2, 2 * usual))


def _log_stds(model: BlackScholes | LocalVol | Heston, maturity: float) -> Floats:
    """Return roughly the standard deviation of each log-price at the maturity."""
    times = (np.arange(_STEPS) + 0.5) / _STEPS * maturity
    if isinstance(model, Heston):
        vols = np.sqrt([mean_variance(_heston(model), times)])
    elif isinstance(model, LocalVol):
        vols = np.transpose([model.vol(t, np.array([model.spot])) for t in times.tolist()])
    else:
        vols = np.array([forward_vols(quote).at(times) for quote in model.vol])
    return np.sqrt(np.mean(vols**2, axis=1) * maturity)


def _american_times(maturity: float, dividend_times: Floats) -> Floats:
    """Return evenly spaced times, with those of the cash dividends and the instant before each."""
    own = np.minimum(dividend_times, maturity)
    return np.union1d(np.linspace(0, maturity, _STEPS + 1), [own * (1 - _INSTANT), own])


def _default_ranges(result: EarlyExercise | Stopping) -> tuple[Floats, Floats]:
    """Return the times to draw, and a row for each coordinate with its low and high end."""
    if isinstance(result, Stopping):
        # Three standard deviations about the mean, within the grid, on the first and last date.
        tree, ends = result.tree, []
        for grid in map(tree.grid, {1, len(tree.times) - 1}):
            x = grid.points.reshape(len(grid), -1)
            mean = grid.weights @ x
            reach = 3 * np.sqrt(np.abs(grid.weights @ (x - mean) ** 2))
            ends.append(np.maximum(mean - reach, x.min(axis=0)))
            ends.append(np.minimum(mean + reach, x.max(axis=0)))
        lo, hi = np.min(ends, axis=0), np.max(ends, axis=0)
        return tree.times[1:], np.column_stack([lo - (lo == hi), hi + (lo == hi)])
    model, spot, maturity = result.model, np.atleast_1d(result.model.spot), result.maturity
    dividends = paid_dividends(model.cash_dividends).until(maturity)
    reach = np.exp(np.clip(2.5 * _log_stds(model, maturity), 0.1, 1.2))
    lowest = np.maximum(spot - dividends.amounts.sum(), spot / 10) / reach
    times = _american_times(maturity, dividends.times) if result.dates is None else result.dates
    ranges = np.column_stack([lowest, spot * reach])
    if isinstance(model, Heston):
        ranges = np.vstack([ranges, [0.0, _highest_variance(model, maturity)]])
    return times, ranges


def _shade_over_time(ax: Axes, times: Floats, y: Floats, region: Any, is_american: bool) -> None:
    """Shade the exercise region of a scalar state against time, and dot its boundary.

    ``region[i, j]`` tells whether the policy exercises in the state ``y[i]`` at ``times[j]``. Each
    date gets a narrow strip. For an American option the strips widen until they meet. A call may
    be exercised only at the instant before a cash dividend. That strip can be thinner than a
    pixel, so it also gets a line.
    """
    middles = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
    half = np.inf if is_american else times[-1] / 160
    left, right = np.maximum(middles[:-1], times - half), np.minimum(middles[1:], times + half)
    if not is_american:
        left[0], right[-1] = max(times[0] - half, 0.0), times[-1] + half
    strips = np.zeros((len(y), 2 * len(times) - 1), bool)
    strips[:, ::2] = region
    heights = np.linspace(y[0], y[-1], len(y) + 1)
    _shade(ax, np.column_stack([left, right]).ravel(), heights, strips)
    for j in np.flatnonzero(np.isclose(times[:-1], times[1:] * (1 - _INSTANT), _INSTANT / 2, 0)):
        ends = heights[np.flatnonzero(np.diff(region[:, j], prepend=False, append=False))]
        ax.vlines(np.full(len(ends) // 2, times[j]), ends[::2], ends[1::2], "C0", linewidth=1.2)
    rows, dates = np.nonzero(region[1:] != region[:-1])
    size = float(np.clip(60 / len(times) ** 0.5, 3, 9))
    ax.plot(times[dates], (y[rows] + y[rows + 1]) / 2, "C0.", markersize=size, clip_on=False)
    ax.set_xlim(left=0)


def _shade(ax: Axes, x: Floats, y: Floats, region: Any) -> None:
    """Shade the true entries of ``region`` on the mesh of x and y, and leave the others white."""
    colours = ListedColormap(["white", "#c6dbef"])
    ax.pcolormesh(x, y, region, cmap=colours, vmin=0, vmax=1, rasterized=True)


def exercise(
    result: EarlyExercise | Stopping, ax: Axes | None = None, *, t: float | None = None,
    limits: ArrayLike | None = None, column: int = 0,
) -> Axes:  # fmt: skip
    """Shade the states in which a policy exercises, and draw the boundary of that region.

    A state of dimension 1 is drawn against time. One of dimension 2 is drawn at a single time,
    as is the price and the variance of `greedyq.pricing.Heston`.
    An American option is also drawn at the instant before each cash dividend, as a line.

    Parameters
    ----------
    result : EarlyExercise or result of Tree.stop
        What `greedyq.pricing.bermudan`, `greedyq.pricing.american` or `greedyq.Tree.stop`
        returned, in one or two dimensions.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default pyplot makes a new figure.
    t : float, optional
        The time to draw, in two dimensions only. By default it is the middle date.
    limits : array_like, shape (2,) or (d, 2), optional
        The low and high end of every coordinate, or of each. By default they follow the spread
        of the state. Under `greedyq.pricing.Heston` a single pair is for the price alone.
    column : int, default 0
        The index of the payoff to draw, if there are several.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If the state has more than two dimensions, or if an option on one asset has the maturity 0.
    """
    if not isinstance(result, EarlyExercise | Stopping):
        raise TypeError(
            "a plot of exercise needs the result of pricing.bermudan, pricing.american or "
            f"Tree.stop, not a {type(result).__name__}"
        )
    is_heston = isinstance(result, EarlyExercise) and isinstance(result.model, Heston)
    dim = result.tree.dim if isinstance(result, Stopping) else result.model.dim + is_heston
    if dim > 2 or (dim == 1 and t is not None):
        raise ValueError(f"a plot of exercise needs one dimension, or two with a time t, not {dim}")
    times, ends = _default_ranges(result)
    if dim == 1 and times[-1] == 0:
        raise ValueError(
            "an option of maturity 0 cannot be drawn against time: it is exercised at once, "
            "wherever its payoff is not 0"
        )
    if limits is not None:
        given = np.atleast_2d(finite_array(limits, "limits"))
        ends = np.vstack([given, ends[1:]]) if is_heston and given.shape == (1, 2) else given
        if ends.shape not in ((1, 2), (dim, 2)) or np.any(ends[:, 0] >= ends[:, 1]):
            wanted = "a low and a high end" + ", or a pair for each coordinate" * (dim > 1)
            raise ValueError(f"limits must be {wanted}, not {limits!r}")
    if column not in range(np.size(result.value)):
        raise ValueError(f"column must be from 0 to {np.size(result.value) - 1}, not {column!r}")

    def decide(time: float, states: Floats) -> Any:
        """Tell for each state whether the policy exercises at this time."""
        when: Any = time
        if isinstance(result, Stopping):
            when = int(np.abs(result.tree.times - time).argmin())
            if not np.isclose(result.tree.times[when], time, rtol=1e-9, atol=0):
                raise ValueError(f"t = {time!r} is not one of the tree's dates")
        given = states.T if is_heston else [states]  # the prices, and then the variances
        return result.exercise(when, *given).reshape(len(states), -1)[:, column]

    spans = np.broadcast_to(ends, (dim, 2)).tolist()
    name = "state" if isinstance(result, Stopping) else "price"
    if dim == 1:
        is_american = times[0] == 0
        if not is_american:  # keep at most 400 dates, with the last among them
            times = times[:: -(len(times) // 400 + 1)][::-1]
        y = np.linspace(spans[0][0], spans[0][1], 2000)
        region = np.array([decide(time, y) for time in times]).T
        if limits is None and name == "price" and np.all(region[:, 0] == region[0, 0]):
            # The first date shows no boundary. Seek one in a range five times as wide, in
            # logarithms, and extend the picture to the one nearest the middle.
            wide = y[0] * (y[-1] / y[0]) ** np.linspace(-2, 3, 500)
            if len(found := np.flatnonzero(np.diff(decide(times[0], wide)))):
                edge = wide[found[np.abs(found - 250).argmin()]]
                y = np.linspace(min(y[0], 0.9 * edge), max(y[-1], 1.1 * edge), len(y))
                region = np.array([decide(time, y) for time in times]).T
        ax = axes_or_new(ax)
        _shade_over_time(ax, times, y, region, is_american)
        ax.set(xlabel="time", ylabel=name)
    else:
        t = float(times[(len(times) - 1) // 2]) if t is None else t
        x, y = (np.linspace(lo, hi, 300) for lo, hi in spans)
        states = np.stack(np.meshgrid(x, y), axis=2).reshape(-1, 2)
        region, ax = decide(t, states).reshape(len(y), len(x)), axes_or_new(ax)
        _shade(ax, x, y, region)
        if region.any() and not region.all():
            ax.contour(x, y, region, levels=[0.5], colors="C0", linewidths=1.2)
        labels = ("price", "variance") if is_heston else (f"{name} 1", f"{name} 2")
        ax.set(xlabel=labels[0], ylabel=labels[1], title=f"t = {t:.4g}")
    key = Patch(facecolor="#c6dbef", edgecolor="C0", label="exercise")
    ax.legend(handles=[key], loc="upper right")
    return ax
