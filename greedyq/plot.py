"""Pictures of sequences, grids and policies. Each function takes and returns matplotlib axes."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import Voronoi

from ._grids.grid import Grid
from ._grids.sequence import Sequence, as_grid
from ._kernels.jit import Floats
from ._support.checks import finite_array, missing_extra
from ._trees.tree import Stopping
from .bounds import zador_limit
from .diagnostics import limit_weights
from .pricing import EarlyExercise, LocalVol

try:
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import ListedColormap, LogNorm, Normalize
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch
except ImportError:
    raise missing_extra("plotting", "plot") from None

__all__ = ["cells", "cloud", "errors", "exercise", "weights"]

_PIXELS, _MOST_WITH_BORDERS = 900, 5000  # along a side; cells


def _axes(ax: Axes | None, projection: str | None = None) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot(projection=projection)


def _grid_of_dimension(grid: Grid | Sequence, dim: int, picture: str) -> Grid:
    grid = as_grid(grid)
    if grid.dim != dim:
        raise ValueError(f"{picture} needs points of dimension {dim}, not {grid.dim}")
    return grid


def _colours(values: np.ndarray[Any, Any]) -> dict[str, Any]:
    """Colour by weight, on a logarithmic scale when the weights span decades."""
    wide = values.min() > 0 and values.max() > 300 * np.quantile(values, 0.1)
    return {
        "cmap": "viridis",
        "norm": LogNorm() if wide else Normalize(min(values.min(), 0), values.max()),
    }


def weights(grid: Grid | Sequence, ax: Axes | None = None, **style: Any) -> Axes:
    """Plot the weights of scalar points, with their limit curve if the density is known.

    Further keywords style the points, as in ``Axes.plot``.
    """
    grid, ax = _grid_of_dimension(grid, 1, "a plot of weights"), _axes(ax)
    order = np.argsort(grid.points.ravel())
    x = grid.points.ravel()[order]
    defaults = {
        "marker": ".",
        "linestyle": "",
        "markersize": float(np.clip(60 / len(x) ** 0.5, 1.5, 8)),
        "label": f"weights, n = {len(x):,}",
    }
    ax.plot(x, grid.weights[order], **defaults | style)
    with suppress(ValueError):  # there is no density
        ax.plot(x, limit_weights(grid)[order], color="C3", linewidth=1.2, label="limit")
    ax.set(xlabel="point", ylabel="weight")
    ax.set_ylim(top=max(ax.get_ylim()[1], 1.2 * ax.dataLim.y1))  # room for the legend
    ax.legend(loc="upper center", ncols=2, frameon=False, columnspacing=1, handletextpad=0.4)
    return ax


def errors(seq: Sequence, ax: Axes | None = None, *, scaled: bool = False, **style: Any) -> Axes:
    """Plot the error against n, or with ``scaled`` n^(1/d) times it, beside Zador's limit.

    Further keywords style the curve, as in ``Axes.plot``.
    """
    if not isinstance(seq, Sequence):
        raise TypeError(f"a plot of errors needs a Sequence, not a {type(seq).__name__}")
    ax, name = _axes(ax), f"e_{{{seq.r:g}}}"
    shown = np.unique(np.geomspace(1, len(seq.errors), 4000).round().astype(int)) - 1
    sizes = seq.sizes[shown]
    factor = sizes ** (1 / seq.dim) if scaled else np.ones(len(sizes))
    ax.plot(sizes, factor * seq.errors[shown], **{"label": seq.law.name} | style)
    with suppress(ValueError):  # the limit is not known
        if limit := zador_limit(seq.law, seq.r, norm=seq.norm, transform=seq.transform):
            ax.plot(
                sizes,
                limit * factor * sizes ** (-1 / seq.dim),
                "k--",
                linewidth=1,
                label="Zador's limit",
            )
    root = "n" if seq.dim == 1 else f"n^{{1/{seq.dim}}}"
    ax.set(xscale="log", xlabel="n", ylabel=f"${root}\\,{name}$" if scaled else f"${name}$")
    ax.set_yscale("log" if not scaled and seq.errors[0] > 0 else "linear")
    ax.legend()
    return ax


def _polygons(grid: Grid, ax: Any, centre: Floats, size: float, line: float) -> Any:
    # Four far corners close every outer cell, well outside the picture.
    corners = 10.0 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    diagram = Voronoi(np.vstack([(grid.points - centre) / size, corners]))
    polygons = [
        centre + size * diagram.vertices[diagram.regions[k]]
        for k in diagram.point_region[: len(grid)]
    ]
    patches = PolyCollection(
        polygons, array=grid.weights, edgecolors="white", linewidths=line, **_colours(grid.weights)
    )
    return ax.add_collection(patches)


def _pixels(grid: Grid, ax: Any, lo: Floats, hi: Floats) -> Any:
    """Colour each pixel by its cell, and leave a border where that changes."""
    axes = lo + (hi - lo) * (np.arange(_PIXELS)[:, None] + 0.5) / _PIXELS
    owner = grid.quantize(np.stack(np.meshgrid(*axes.T), axis=-1))
    changes = [np.diff(owner, axis=k, append=owner.take([-1], k)) != 0 for k in (0, 1)]
    is_border = (changes[0] | changes[1]) & (len(grid) < _MOST_WITH_BORDERS)
    shown, extent = np.ma.array(grid.weights[owner], mask=is_border), (lo[0], hi[0], lo[1], hi[1])
    style = {"origin": "lower", "extent": extent, "interpolation_stage": "rgba"}
    return ax.imshow(shown, **style, **_colours(grid.weights))


def cells(grid: Grid | Sequence, ax: Axes | None = None, *, colorbar: bool = True) -> Axes:
    """Draw the Voronoi cells of points in the plane, in the grid's distance, coloured by weight."""
    grid, ax = _grid_of_dimension(grid, 2, "a plot of cells"), _axes(ax)
    lo, hi = grid.points.min(axis=0), grid.points.max(axis=0)
    centre, size = 0.5 * (lo + hi), float((hi - lo).max()) or 1.0
    reach = 0.55 * np.where(hi > lo, hi - lo, size)
    line = float(np.clip(12 / len(grid) ** 0.5, 0.02, 1))
    if grid.norm == 2 and grid.transform is None:
        patches = _polygons(grid, ax, centre, size, line)
    else:
        patches = _pixels(grid, ax, centre - reach, centre + reach)
    ax.scatter(grid.points[:, 0], grid.points[:, 1], s=12 * line**2, color="white", linewidths=0)
    ax.set(
        xlim=centre[0] + reach[0] * np.array([-1, 1]),
        ylim=centre[1] + reach[1] * np.array([-1, 1]),
        xlabel="$x_1$",
        ylabel="$x_2$",
    )
    ax.set_aspect("equal" if reach.max() < 5 * reach.min() else "auto")
    if colorbar:
        ax.figure.colorbar(patches, ax=ax, label="weight")
    return ax


def cloud(grid: Grid | Sequence, ax: Axes | None = None, *, colorbar: bool = True) -> Axes:
    """Draw points in space, coloured by weight. ``ax`` needs ``projection="3d"``."""
    grid, space = _grid_of_dimension(grid, 3, "a cloud"), _axes(ax, "3d")
    if space.name != "3d":
        raise ValueError("ax must be 3-D axes: make them with projection='3d'")
    # Heavy points are also drawn larger, or the light ones around them would hide them.
    sizes = np.clip(900 / len(grid) ** 0.5, 1, 60) * (
        0.1 + np.abs(grid.weights / grid.weights.max()) ** 0.5
    )
    dots = space.scatter(
        *grid.points.T,
        c=grid.weights,
        s=sizes,
        depthshade=False,
        linewidths=0,
        **_colours(grid.weights),
    )
    space.set(xlabel="$x_1$", ylabel="$x_2$", zlabel="$x_3$")
    space.set_box_aspect((1, 1, 1), zoom=0.9)
    if colorbar:
        space.figure.colorbar(dots, ax=space, label="weight", shrink=0.6, pad=0.08)
    return space


def _window(result: EarlyExercise | Stopping) -> tuple[Floats, Floats]:
    """Return the times to draw, and the low and high end of each coordinate."""
    if isinstance(result, Stopping):
        tree, ends = result.tree, []
        for grid in map(tree.grid, {1, len(tree.times) - 1}):
            x = grid.points.reshape(len(grid), -1)
            mean = grid.weights @ x
            reach = 3 * np.sqrt(np.abs(grid.weights @ (x - mean) ** 2))
            ends += [
                np.maximum(mean - reach, x.min(axis=0)),
                np.minimum(mean + reach, x.max(axis=0)),
            ]
        lo, hi = np.min(ends, axis=0), np.max(ends, axis=0)
        return tree.times[1:], np.column_stack([lo - (lo == hi), hi + (lo == hi)])
    model, spot = result.model, np.atleast_1d(result.model.spot)
    vol = model.vol(0.0, spot) if isinstance(model, LocalVol) else model.vol
    reach = np.clip(2.5 * vol * np.sqrt(result.maturity), 0.1, 1.2)
    times = np.linspace(0, result.maturity, 201) if result.dates is None else result.dates
    return times, spot[:, None] * np.exp(np.outer(reach, [-1, 1]))


def _shade_dates(ax: Axes, times: Floats, y: Floats, region: Any, is_american: bool) -> None:
    """Shade a column of ``region`` at each time: a strip, unless any time will do."""
    middles = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
    half = np.inf if is_american else times[-1] / 160
    edges = np.column_stack(
        [np.maximum(middles[:-1], times - half), np.minimum(middles[1:], times + half)]
    )
    if not is_american:
        edges[0, 0], edges[-1, 1] = max(times[0] - half, 0.0), times[-1] + half
    strips = np.zeros((len(y), 2 * len(times) - 1), bool)
    strips[:, ::2] = region
    heights = np.linspace(y[0], y[-1], len(y) + 1)
    ax.pcolormesh(edges.ravel(), heights, strips, rasterized=True, **_shading())
    rows, dates = np.nonzero(region[1:] != region[:-1])
    size = float(np.clip(60 / len(times) ** 0.5, 3, 9))
    ax.plot(times[dates], (y[rows] + y[rows + 1]) / 2, "C0.", markersize=size, clip_on=False)
    ax.set_xlim(left=0)


def _shading() -> dict[str, Any]:
    return {"cmap": ListedColormap(["white", "#c6dbef"]), "vmin": 0, "vmax": 1}


def exercise(
    result: EarlyExercise | Stopping, ax: Axes | None = None, *, t: float | None = None,
    limits: ArrayLike | None = None, column: int = 0,
) -> Axes:  # fmt: skip
    """Shade where a policy exercises, and draw its boundary.

    Parameters
    ----------
    result
        From `pricing.bermudan`, `pricing.american` or `Tree.stop`, in one or two dimensions.
    t : float, optional
        In two dimensions, the time to draw; by default the middle date. One dimension is drawn
        against all times.
    limits : array_like, optional
        The low and high end of the state, or of each of its coordinates.
    column : int
        Which payoff, if there are several.
    """
    if not isinstance(result, EarlyExercise | Stopping):
        raise TypeError(
            "a plot of exercise needs the result of pricing.bermudan, pricing.american or "
            f"Tree.stop, not a {type(result).__name__}"
        )
    dim = result.tree.dim if isinstance(result, Stopping) else result.model.dim
    if dim > 2 or (dim == 1 and t is not None):
        raise ValueError(f"a plot of exercise needs one dimension, or two with a time t, not {dim}")
    times, ends = _window(result)
    if limits is not None:
        ends = np.atleast_2d(finite_array(limits, "limits"))
        if ends.shape not in ((1, 2), (dim, 2)) or np.any(ends[:, 0] >= ends[:, 1]):
            wanted = "a low and a high end" + ", or a pair for each coordinate" * (dim > 1)
            raise ValueError(f"limits must be {wanted}, not {limits!r}")
    if column not in range(np.size(result.value)):
        raise ValueError(f"column must be from 0 to {np.size(result.value) - 1}, not {column!r}")

    def decide(time: float, states: Floats) -> Any:
        when: Any = time
        if isinstance(result, Stopping):
            when = int(np.abs(result.tree.times - time).argmin())
            if not np.isclose(result.tree.times[when], time, rtol=1e-9, atol=0):
                raise ValueError(f"t = {time!r} is not one of the tree's dates")
        return result.exercise(when, states).reshape(len(states), -1)[:, column]

    spans = np.broadcast_to(ends, (dim, 2)).tolist()
    name = "state" if isinstance(result, Stopping) else "price"
    if dim == 1:
        times, y = (
            times[:: -(len(times) // 400 + 1)][::-1],
            np.linspace(spans[0][0], spans[0][1], 2000),
        )
        region = np.array([decide(time, y) for time in times]).T
        if limits is None and name == "price" and np.all(region[:, 0] == region[0, 0]):
            wide = y[0] * (y[-1] / y[0]) ** np.linspace(-2, 3, 500)  # the boundary may lie outside
            if len(found := np.flatnonzero(np.diff(decide(times[0], wide)))):
                edge = wide[found[np.abs(found - 250).argmin()]]
                y = np.linspace(min(y[0], 0.9 * edge), max(y[-1], 1.1 * edge), len(y))
                region = np.array([decide(time, y) for time in times]).T
        ax = _axes(ax)
        _shade_dates(ax, times, y, region, times[0] == 0)
        ax.set(xlabel="time", ylabel=name)
    else:
        t = float(times[(len(times) - 1) // 2]) if t is None else t
        x, y = (np.linspace(lo, hi, 300) for lo, hi in spans)
        states = np.stack(np.meshgrid(x, y), axis=2).reshape(-1, 2)
        region, ax = decide(t, states).reshape(len(y), len(x)), _axes(ax)
        ax.pcolormesh(x, y, region, rasterized=True, **_shading())
        if region.any() and not region.all():
            ax.contour(x, y, region, levels=[0.5], colors="C0", linewidths=1.2)
        ax.set(xlabel=f"{name} 1", ylabel=f"{name} 2", title=f"t = {t:.4g}")
    ax.legend(
        handles=[Patch(facecolor="#c6dbef", edgecolor="C0", label="exercise")], loc="upper right"
    )
    return ax


def figure_of(item: Grid | Sequence, show: str | None) -> Figure:
    """Draw what suits a file, on a figure that needs no display."""
    pictures: dict[str, Any] = {
        "weights": weights,
        "cells": cells,
        "cloud": cloud,
        "errors": errors,
    }
    names = (
        [show]
        if show
        else list(pictures)[item.dim - 1 : 3][:1] + ["errors"] * isinstance(item, Sequence)
    )
    if not names:
        raise ValueError(f"there is no picture of a grid of dimension {item.dim}")
    figure = Figure(figsize=(5.5 * len(names), 4.5), layout="constrained")
    for k, name in enumerate(names, 1):
        pictures[name](
            item, figure.add_subplot(1, len(names), k, projection="3d" if name == "cloud" else None)
        )
    return figure
