"""The stand-ins for functions of scipy, against scipy."""

import numpy as np
import pytest
from scipy import linalg, optimize, special, stats

from greedyq._kernels.tridiagonal import solve_tridiagonal
from greedyq._support import without_scipy as ours
from greedyq._trees.process import MOST_FACTORS


def test_special_functions():
    x, p = np.linspace(-5, 5, 41), np.array([[2.0**-31, 0.01, 0.5], [0.6, 0.9, 1 - 2.0**-31]])
    np.testing.assert_allclose(ours.normal_cdf(x), special.ndtr(x), rtol=1e-14)
    np.testing.assert_allclose(ours.normal_quantile(p), special.ndtri(p), rtol=1e-14)
    x = np.append(x, [-1e9, -1e-300, 1e-17, 1e-9, 1e3])
    np.testing.assert_allclose(ours.exprel(x), special.exprel(x), rtol=1e-15)


@pytest.mark.parametrize("dim", range(1, MOST_FACTORS + 1))
def test_sobol_points(dim):
    expected = stats.qmc.Sobol(dim, rng=0).random(1024)
    np.testing.assert_array_equal(ours.sobol_points(dim, 1024, 0), expected)


def test_solve_tridiagonal():
    diagonal, beside, b = np.random.default_rng(0).random((3, 40))
    diagonal += 2
    expected = linalg.solveh_banded([beside, diagonal], b)
    assert solve_tridiagonal(diagonal, beside[1:], b)
    np.testing.assert_allclose(b, expected, rtol=0, atol=1e-15)
    assert not solve_tridiagonal(np.ones(2), np.array([2.0]), np.ones(2))


def test_pivot_order():
    rng = np.random.default_rng(0)
    for size in [2, 3, 4, 5] * 20:
        matrix = rng.standard_normal((size, size))
        assert ours.pivot_order(matrix) == np.argsort(linalg.lu(matrix, p_indices=True)[0]).tolist()
    assert ours.pivot_order(np.ones((1, 1))) == [0]


@pytest.mark.parametrize(
    "f", [np.sinh, np.cbrt, np.sign, lambda x: x**3 + 1e-3, lambda x: 1 - 9**x]
)
def test_brent_root(f):
    for lo, hi in np.random.default_rng(0).uniform([-9, 1], [-1, 9], (30, 2)):
        expected = optimize.brentq(f, lo, hi, xtol=1e-16, rtol=1e-15, maxiter=2000)
        assert ours.brent_root(f, lo, hi, 1e-16, 1e-15, 2000) == pytest.approx(expected, abs=1e-15)
    with pytest.raises(ValueError, match="opposite signs"):
        ours.brent_root(f, 1, 2, 1e-16, 1e-15, 2000)
