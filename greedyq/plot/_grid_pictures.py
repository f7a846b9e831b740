"""Pictures of grids and sequences: their weights, errors, cells and points."""

from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from .._grids.grid import Grid
from .._grids.sequence import Sequence, as_grid
from .._kernels.jit import Floats
from .._support.frames import text_of
from .._support.late_imports import spatial
from ..bounds import zador_limit
from ..diagnostics import limit_weights
from ._axes import axes_or_new

# Cells in another distance than the Euclidean one are drawn as an image.
_PIXELS = 900  # along each side of the image
_MOST_WITH_BORDERS = 5000  # from this many cells on, the image has no borders between them


def _grid_of_dimension(grid: Grid | Sequence, dim: int, picture: str) -> Grid:
    """Return the grid, which must have dimension ``dim``. ``picture`` is for the error message."""
    grid = as_grid(grid)
    if grid.dim != dim:
        raise ValueError(f"{picture} needs points of dimension {dim}, not {grid.dim}")
    return grid


def _axis_labels(grid: Grid) -> dict[str, str]:
    """Return matplotlib's keywords to label an axis for each coordinate, with its name if any."""
    labels = ["point"] if grid.dim == 1 else [f"$x_{k + 1}$" for k in range(grid.dim)]
    if grid.columns:  # between two bare dollar signs matplotlib would expect a formula
        labels = [text_of(name) for name in grid.columns]
        labels = [text.replace("$", r"\$") if text.count("$") > 1 else text for text in labels]
    return dict(zip(("xlabel", "ylabel", "zlabel"), labels, strict=False))


def _colour_scale(values: np.ndarray[Any, Any]) -> dict[str, Any]:
    """Return matplotlib's keywords to colour by weight, logarithmically if weights span decades."""
    wide = values.min() > 0 and values.max() > 300 * np.quantile(values, 0.1)
    norm = LogNorm() if wide else Normalize(min(values.min(), 0), values.max())
    return {"cmap": "viridis", "norm": norm}


def weights(grid: Grid | Sequence, ax: Axes | None = None, **style: Any) -> Axes:
    """Plot the weights of scalar points against the points.

    If the law's density is known, a curve shows `greedyq.diagnostics.limit_weights` too.

    Parameters
    ----------
    grid : Grid or Sequence
        Points of dimension 1.
        A sequence stands for its grid at the present size.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default pyplot makes a new figure.
    **style
        Keywords of ``Axes.plot`` that style the points.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import greedyq as gq
    >>> from matplotlib.figure import Figure
    >>> ax = gq.plot.weights(gq.sequence("norm", 63), Figure().add_subplot())
    >>> ax.figure.savefig("weights.png")
    """
    grid, ax = _grid_of_dimension(grid, 1, "a plot of weights"), axes_or_new(ax)
    order = np.argsort(grid.points.ravel())
    x = grid.points.ravel()[order]
    size, label = float(np.clip(60 / len(x) ** 0.5, 1.5, 8)), f"weights, n = {len(x):,}"
    defaults = {"marker": ".", "linestyle": "", "markersize": size, "label": label}
    ax.plot(x, grid.weights[order], **defaults | style)
    with suppress(ValueError):  # the law has no known density
        ax.plot(x, limit_weights(grid)[order], color="C3", linewidth=1.2, label="limit")
    ax.set(**_axis_labels(grid), ylabel="weight")
    ax.set_ylim(top=max(ax.get_ylim()[1], 1.2 * ax.dataLim.y1))  # room for the legend
    ax.legend(loc="upper center", ncols=2, frameon=False, columnspacing=1, handletextpad=0.4)
    return ax


def errors(seq: Sequence, ax: Axes | None = None, *, scaled: bool = False, **style: Any) -> Axes:
    """Plot the error of a sequence against its size n.

    Where `greedyq.bounds.zador_limit` is known and positive, a dashed line shows the error that
    optimal grids tend to.

    Parameters
    ----------
    seq : Sequence
        The sequence. At most 4,000 of its sizes are drawn, evenly spaced in logarithms.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default pyplot makes a new figure.
    scaled : bool, default False
        Plot :math:`n^{1/d} e_r` on a linear scale, instead of :math:`e_r` on a logarithmic one.
    **style
        Keywords of ``Axes.plot`` that style the curve.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import greedyq as gq
    >>> from matplotlib.figure import Figure
    >>> ax = gq.plot.errors(gq.sequence("norm", 500), Figure().add_subplot(), scaled=True)
    >>> [line.get_label() for line in ax.lines]
    ['norm', "Zador's limit"]
    """
    if not isinstance(seq, Sequence):
        raise TypeError(f"a plot of errors needs a Sequence, not a {type(seq).__name__}")
    ax, name = axes_or_new(ax), f"e_{{{seq.r:g}}}"
    shown = np.unique(np.geomspace(1, len(seq.errors), 4000).round().astype(int)) - 1
    sizes = seq.sizes[shown]
    factor = sizes ** (1 / seq.dim) if scaled else np.ones(len(sizes))
    ax.plot(sizes, factor * seq.errors[shown], **{"label": seq.law.name} | style)
    with suppress(ValueError):  # Zador's limit is not known
        if limit := zador_limit(seq.law, seq.r, norm=seq.norm, transform=seq.transform):
            curve = limit * factor * sizes ** (-1 / seq.dim)
            ax.plot(sizes, curve, "k--", linewidth=1, label="Zador's limit")
    root = "n" if seq.dim == 1 else f"n^{{1/{seq.dim}}}"
    ax.set(xscale="log", xlabel="n", ylabel=f"${root}\\,{name}$" if scaled else f"${name}$")
    ax.set_yscale("log" if not scaled and seq.errors[0] > 0 else "linear")
    ax.legend()
    return ax


def _draw_polygons(grid: Grid, ax: Any, centre: Floats, size: float, linewidth: float) -> Any:
    """Draw Euclidean cells as polygons, and return them for the colour bar.

    ``centre`` and ``size`` are the middle and the longer side of the points' bounding box.
    """
    # Four far corners close every outer cell, well outside the picture.
    corners = 10.0 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    diagram = spatial.Voronoi(np.vstack([(grid.points - centre) / size, corners]))
    regions = [diagram.regions[k] for k in diagram.point_region[: len(grid)]]
    polygons = [centre + size * diagram.vertices[region] for region in regions]
    patches = PolyCollection(polygons, array=grid.weights, **_colour_scale(grid.weights))
    patches.set(edgecolor="white", linewidth=linewidth)
    return ax.add_collection(patches)


def _draw_pixels(grid: Grid, ax: Any, lo: Floats, hi: Floats) -> Any:
    """Draw the cells of any distance as an image of the box from ``lo`` to ``hi``, and return it.

    Each pixel gets the colour of its cell. Those on a border between cells are left blank.
    """
    axes = lo + (hi - lo) * (np.arange(_PIXELS)[:, None] + 0.5) / _PIXELS
    owner = grid.quantize(np.stack(np.meshgrid(*axes.T), axis=-1))
    changes = [np.diff(owner, axis=k, append=owner.take([-1], k)) != 0 for k in (0, 1)]
    is_border = (changes[0] | changes[1]) & (len(grid) < _MOST_WITH_BORDERS)
    shown, extent = np.ma.array(grid.weights[owner], mask=is_border), (lo[0], hi[0], lo[1], hi[1])
    style = {"origin": "lower", "extent": extent, "interpolation_stage": "rgba"}
    return ax.imshow(shown, **style, **_colour_scale(grid.weights))


def cells(grid: Grid | Sequence, ax: Axes | None = None, *, colorbar: bool = True) -> Axes:
    """Draw the Voronoi cells of points in the plane, coloured by weight.

    The cells are those of the grid's own norm and transform.

    Parameters
    ----------
    grid : Grid or Sequence
        Points of dimension 2.
        A sequence stands for its grid at the present size.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default pyplot makes a new figure.
    colorbar : bool, default True
        Add a colour bar for the weights.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import greedyq as gq
    >>> from matplotlib.figure import Figure
    >>> ax = gq.plot.cells(gq.product("norm^2", 49), Figure().add_subplot())
    >>> ax.figure.savefig("cells.png")
    """
    grid, ax = _grid_of_dimension(grid, 2, "a plot of cells"), axes_or_new(ax)
    lo, hi = grid.points.min(axis=0), grid.points.max(axis=0)
    centre, size = 0.5 * (lo + hi), float((hi - lo).max()) or 1.0
    reach = 0.55 * np.where(hi > lo, hi - lo, size)
    lo, hi = centre - reach, centre + reach
    linewidth = float(np.clip(12 / len(grid) ** 0.5, 0.02, 1))
    if grid.norm == 2 and grid.transform is None:
        patches = _draw_polygons(grid, ax, centre, size, linewidth)
    else:
        patches = _draw_pixels(grid, ax, lo, hi)
    ax.scatter(*grid.points.T, s=12 * linewidth**2, color="white", linewidths=0)
    ax.set(xlim=(lo[0], hi[0]), ylim=(lo[1], hi[1]), **_axis_labels(grid))
    ax.set_aspect("equal" if reach.max() < 5 * reach.min() else "auto")
    if colorbar:
        ax.figure.colorbar(patches, ax=ax, label="weight")
    return ax


def cloud(grid: Grid | Sequence, ax: Axes | None = None, *, colorbar: bool = True) -> Axes:
    """Draw points in three dimensions, with colours and sizes that show their weights.

    Parameters
    ----------
    grid : Grid or Sequence
        Points of dimension 3.
        A sequence stands for its grid at the present size.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on, made with ``projection="3d"``. By default pyplot makes a new figure.
    colorbar : bool, default True
        Add a colour bar for the weights.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    grid, space = _grid_of_dimension(grid, 3, "a cloud"), axes_or_new(ax, "3d")
    if space.name != "3d":
        raise ValueError("ax must be 3-D axes: make them with projection='3d'")
    # Heavy points are also drawn larger, or the light ones around them would hide them.
    growth = 0.1 + np.abs(grid.weights / grid.weights.max()) ** 0.5
    sizes = np.clip(900 / len(grid) ** 0.5, 1, 60) * growth
    style = _colour_scale(grid.weights) | {"depthshade": False, "linewidths": 0}
    dots = space.scatter(*grid.points.T, c=grid.weights, s=sizes, **style)
    space.set(**_axis_labels(grid))
    space.set_box_aspect((1, 1, 1), zoom=0.9)
    if colorbar:
        space.figure.colorbar(dots, ax=space, label="weight", shrink=0.6, pad=0.08)
    return space


def figure_of(item: Grid | Sequence, show: str | None) -> Figure:
    """Return the figure for ``greedyq plot``, which needs no display.

    ``show`` names one picture. If it is None, the figure has the picture that suits the dimension,
    and for a sequence also its errors.
    """
    pictures: dict[str, Any] = {f.__name__: f for f in (weights, cells, cloud, errors)}
    suited = {1: ["weights"], 2: ["cells"], 3: ["cloud"]}.get(item.dim, [])
    names = [show] if show else suited + ["errors"] * isinstance(item, Sequence)
    if not names:
        raise ValueError(f"there is no picture of a grid of dimension {item.dim}")
    figure = Figure(figsize=(5.5 * len(names), 4.5), layout="constrained")
    for k, name in enumerate(names, 1):
        ax = figure.add_subplot(1, len(names), k, projection="3d" if name == "cloud" else None)
        pictures[name](item, ax)
    return figure
