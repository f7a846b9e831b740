"""Plots show the grid's own numbers, on the axes that they are given."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import greedyq as gq
from greedyq import diagnostics, plot


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_weights(ax):
    seq = gq.sequence("expon", 50)
    assert plot.weights(seq, ax) is ax
    order = np.argsort(seq.points)
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), np.c_[seq.points, seq.weights][order])
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), diagnostics.limit_weights(seq)[order])
    assert len(plot.weights(gq.sequence("poisson(30)", 5)).lines) == 1


def test_errors(ax):
    seq = gq.sequence("uniform", 100)
    assert plot.errors(seq, ax, scaled=True) is ax
    np.testing.assert_allclose(ax.lines[0].get_ydata(), seq.sizes * seq.errors)
    np.testing.assert_allclose(ax.lines[1].get_ydata(), 12**-0.5)


@pytest.mark.parametrize("shape", [(1, 1), (3, 1), (5, 4)])
def test_each_cell_holds_its_point(ax, shape):
    seq = gq.product("norm^2", shape=shape)
    patches = plot.cells(seq, ax).collections[0]
    inside = [path.contains_points(seq.points) for path in patches.get_paths()]
    np.testing.assert_array_equal(inside, np.eye(len(seq), dtype=bool))
    np.testing.assert_array_equal(patches.get_array(), seq.weights)


def test_cloud(ax):
    seq = gq.box_muller(3, 100)
    np.testing.assert_array_equal(plot.cloud(seq).collections[0].get_array(), seq.weights)
    with pytest.raises(ValueError, match="3-D"):
        plot.cloud(seq, ax)
    with pytest.raises(ValueError, match="dimension 2"):
        plot.cells(seq, ax)


def test_cells_in_another_distance():
    points, shear = np.array([[0, 0], [1, 0.3], [0.2, 1]]), np.array([[1, 0.5], [0, 2]])
    grid = gq.voronoi(points, "norm^2", norm=1, transform=shear, rng=0)
    (image,) = plot.cells(grid, Figure().add_subplot()).images
    shown, (x0, x1, y0, y1) = image.get_array()[::50, ::50], image.get_extent()
    steps = (np.arange(0, 900, 50) + 0.5) / 900
    places = np.stack(np.meshgrid(x0 + (x1 - x0) * steps, y0 + (y1 - y0) * steps), axis=-1)
    nearest = np.abs((places[:, :, None] - points) @ shear.T).sum(axis=3).argmin(axis=2)
    assert shown.count() > 300 and np.ma.allequal(shown, grid.weights[nearest])
