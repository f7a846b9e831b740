"""For a symmetric density, the scalar engine computes half of the points and reflects them."""

import pickle

import numpy as np
import pytest

import greedyq as gq

# Each law with its centre of symmetry.
SYMMETRIC = {
    "norm": 0, "norm(0, 3)": 0, "laplace": 0, "t(5)": 0, "logistic": 0, "dgamma(3)": 0,
    "uniform(-0.3, 0.6)": 0, "triang(0.5, -1, 2)": 0, "semicircular": 0, "rdist(1)": 0,
    "uniform": 0.5, "beta(2, 2)": 0.5, "beta(0.5, 0.5)": 0.5,
    gq.Density(lambda x: np.exp(-(x**4) + 3 * x * x), (-np.inf, np.inf)): 0,
    gq.Mixture(["norm(-3)", "norm(3)"]): 0,
}  # fmt: skip


@pytest.mark.parametrize("r", [1, 2, 3])
@pytest.mark.parametrize("law", SYMMETRIC, ids=str)
def test_points_and_weights_are_exactly_symmetric(law, r):
    seq, centre = gq.sequence(law, 4000, r=r), SYMMETRIC[law]
    n = 1 + np.flatnonzero(np.cumsum(np.sign(seq.points - centre)) == 0)[-1]
    grid = seq.grid(n)
    order = grid.points.argsort()
    assert n > 1000 and np.all(grid.points[order] + grid.points[order[::-1]] == 2 * centre)
    np.testing.assert_array_equal(grid.weights[order], grid.weights[order[::-1]])


@pytest.mark.parametrize("rule", ["gain", "inertia"])
@pytest.mark.parametrize("law", ["norm", "uniform", "t(5)"])
def test_reflection_gives_the_same_sequence_as_the_whole_line(law, rule):
    seq = gq.sequence(law, 3000, rule=rule)
    whole = gq.sequence(law, 3000, rule=rule, start=seq.points[:2])  # an asymmetric start
    np.testing.assert_allclose(seq.points, whole.points, rtol=0, atol=1e-11)
    np.testing.assert_allclose(seq.errors, whole.errors, rtol=1e-10)
    np.testing.assert_allclose(seq.integrals(np.cos), whole.integrals(np.cos), rtol=0, atol=1e-12)
    for n in (*range(1, 40), 1500, 2999, 3000):
        np.testing.assert_allclose(seq.grid(n).weights, whole.grid(n).weights, rtol=1e-8)


def test_single_steps_and_a_pickle_change_no_bit():
    seq, whole = gq.sequence("uniform", 1), gq.sequence("uniform", 700)
    while len(seq) < 700:
        seq = pickle.loads(pickle.dumps(seq)) if len(seq) % 97 == 0 else seq
        assert seq.grow(len(seq) + 1).weights.sum() == pytest.approx(1, abs=1e-14)
    np.testing.assert_equal([seq.points, seq.errors], [whole.points, whole.errors])


NEARLY = {
    "a slight tilt": gq.Density(lambda x: 1 + 1e-8 * np.sin(9 * x), (-1, 1)),
    "equal moments": gq.Density(
        lambda x: 1 + (x > 0) * 0.5 * np.polynomial.legendre.legval(2 * x - 1, [0, 0, 0, 1]),
        (-1, 1),
    ),
    "one far tail": gq.Density(lambda x: np.exp(-abs(x)) * (1 + (x > 30)), (-np.inf, np.inf)),
    "two spikes": gq.Mixture(["norm(-1, 1e-7)", "norm(1, 2e-7)"]),
}


@pytest.mark.parametrize("name", NEARLY)
def test_a_nearly_symmetric_law_is_not_reflected(name):
    seq = gq.sequence(NEARLY[name], 100_000 if "tail" in name else 2000)
    grid = gq.voronoi(seq.points, NEARLY[name])
    assert seq.errors[-1] == pytest.approx(grid.error, rel=1e-8, abs=0)
    far = np.abs(seq.points) > 27 * ("tail" in name)
    assert far.any()
    np.testing.assert_allclose(
        seq.weights[far], grid.weights[far], rtol=1e-5 if "spi" in name else 1e-9
    )


def test_the_centre_alone_integrates():
    assert list(gq.sequence("norm", 1).integrals(np.cos)) == [1.0]
