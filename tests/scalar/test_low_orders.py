"""Scalar sequences of order r < 1, against brute force and quadrature."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import greedyq as gq

RNG = np.random.default_rng(0)
DATA = {
    "normal": (RNG.normal(size=300), np.ones(300)),
    "heavy": (RNG.standard_cauchy(400) ** 3, RNG.random(400)),
    "integers": (np.arange(70.0), np.ones(70)),
    "clusters": (RNG.normal(size=600) + 30 * RNG.integers(0, 5, 600), RNG.random(600) ** 4),
}


@pytest.mark.parametrize("r", [0.02, 0.5, 0.95])
@pytest.mark.parametrize("name", DATA)
def test_each_step_on_data_is_the_best(name, r):
    x, mass = DATA[name][0], DATA[name][1] / DATA[name][1].sum()
    seq = gq.sequence(gq.Empirical(x, mass), 60, r=r)
    places = np.append(x, np.linspace(x.min(), x.max(), 500))
    costs, now = np.abs(places[:, None] - x) ** r, np.full(len(x), np.inf)
    for point, error in zip(seq.points, seq.errors, strict=True):
        best = (np.minimum(costs, now) @ mass).min()
        now = np.minimum(now, np.abs(x - point) ** r)
        assert now @ mass == pytest.approx(best, rel=1e-10) == error**r


def test_the_cauchy_law():
    seq = gq.sequence("cauchy", 3000, r=0.5)
    assert seq.points[0] == 0 and seq.errors[0] == pytest.approx(2, rel=1e-11)
    assert np.all(np.diff(seq.errors) < 0) and seq.weights.sum() == pytest.approx(1, abs=1e-13)
    assert gq.voronoi(seq.points, "cauchy", r=0.5).error == pytest.approx(seq.errors[-1], rel=1e-9)
    with pytest.raises(ValueError, match="infinite mean"):
        seq.grid().centroids  # noqa: B018
    with pytest.raises(ValueError, match="infinite moment of order 0.5"):
        gq.sequence("levy", 3, r=0.5)


# Each law comes with the interval in which rival points are tried.
LAWS = {
    "expon": ("expon", (0, 12)),
    "pole": ("gamma(0.4)", (0, 9)),
    "uniform": ("uniform", (0, 1)),
    "modes": (gq.Mixture(["norm(-3, 0.05)", "norm", "uniform(4, 1)"], [1, 3, 2]), (-5, 6)),
    "atom": (gq.Mixture([gq.Empirical([1.5]), "norm"], [1, 30]), (-4, 4)),
}


@pytest.mark.parametrize("r", [0.1, 0.7])
@pytest.mark.parametrize("name", LAWS)
def test_no_point_of_a_mesh_beats_a_step(name, r):
    law, ends = LAWS[name]
    seq = gq.sequence(law, 150, r=r)
    for n in (0, 1, 2, 5, 20, 149):
        before, own = seq.points[:n], seq.points[n]
        edges = np.sort(np.append(before, ends))
        places = np.append(np.linspace(*ends, 41), (edges[1:] + edges[:-1]) / 2)
        places = np.append(places, own + seq.errors[n] * np.array([-0.1, -1e-3, 1e-3, 0.1]))
        errors = [gq.voronoi(np.append(before, x), seq.law, r=r).error for x in places]
        assert seq.errors[n] <= min(errors) * (1 + 1e-10)


@pytest.mark.parametrize(("name", "shape", "r"), [("pareto", 0.8, 0.3), ("lognorm", 1, 0.6)])
def test_errors_against_quadrature(name, shape, r):
    law = getattr(stats, name)(shape)
    seq = gq.sequence(law, 12, r=r)
    x = np.sort(seq.points)
    cuts = law.sf(np.sort(np.concatenate([x, (x[1:] + x[:-1]) / 2, law.support()])))
    cost = lambda u: np.abs(law.isf(u) - x).min() ** r  # noqa: E731
    total = sum(integrate.quad(cost, b, a)[0] for a, b in pairwise(cuts))
    assert seq.errors[-1] ** r == pytest.approx(total, rel=1e-7)


@pytest.mark.parametrize("law", ["norm", "cauchy", gq.Empirical(DATA["normal"][0])], ids=str)
def test_optimal_beats_greedy_and_any_small_move(law):
    grid = gq.optimal(law, 9, r=0.5)
    assert grid.error < gq.sequence(law, 9, r=0.5).errors[-1]
    for move in np.vstack([np.eye(9), -np.eye(9)]) * 1e-3:
        assert gq.voronoi(grid.points + move, law, r=0.5).error > grid.error
