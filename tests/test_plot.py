"""Plots show the grid's own numbers, on the axes that they are given."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize
from valuation_checks import black

import greedyq as gq
from greedyq import diagnostics, plot
from greedyq.pricing import BlackScholes, Call, Curve, LocalVol, Put, Spread, american, bermudan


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


def test_a_call_is_drawn_as_exercised_just_before_a_dividend_and_at_the_maturity(ax):
    vols, rates = Curve([0.2, 1], [0.3, 0.25]), Curve([0.3, 1], [0.02, 0.04])
    model = BlackScholes(100, vols, rates, cash_dividends=[(0.4321, 6), (0.7, 6)])
    plot.exercise(american(Call(95), model, 0.5, atol=0.1), ax)
    variance, growth = 0.0679 * (0.25**2 - 0.2 * 0.3**2) / 0.8, np.exp(0.0679 * 0.034 / 0.7)

    def gain(s):  # after the dividend the call is European
        return s - 95 - black(1, 95, (s - 6) * growth, variance) / growth

    edge, (times, prices) = optimize.brentq(gain, 95, 200), ax.lines[0].get_data()
    assert times == pytest.approx([0.5, 0.4321]) and prices == pytest.approx([95, edge], abs=0.1)
    (line,) = ax.collections[1].get_segments()
    assert line == pytest.approx(np.array([[0.4321, edge], [0.4321, ax.get_ylim()[1]]]), abs=0.1)


@pytest.mark.parametrize("kind", [BlackScholes, LocalVol])
def test_the_range_of_prices_follows_the_total_variance_and_the_dividends(ax, kind):
    model = kind(100, Curve([0.125, 0.25], [0.1, 0.4]), cash_dividends=[(0.1, 20)])
    plot.exercise(bermudan(Put(100), model, [0.25], atol=1), ax)
    assert ax.get_ylim() == pytest.approx([80 * np.exp(-2.5 * 0.2), 100 * np.exp(2.5 * 0.2)])


def test_at_maturity_0_only_two_assets_can_be_drawn(ax):
    with pytest.raises(ValueError, match="maturity 0"):
        plot.exercise(american(Put(100), BlackScholes(100, 0.2), 0), ax)
    model = BlackScholes([100, 95], [Curve([1], [0.3]), 0.2])
    plot.exercise(american(Spread(2), model, 0), ax)
    first, second = ax.collections[1].get_paths()[0].vertices.T
    assert first - second == pytest.approx(2, abs=0.1)
