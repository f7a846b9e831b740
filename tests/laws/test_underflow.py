"""Densities so small that their tails underflow."""

import numpy as np
import pytest
from scipy import special, stats

import greedyq as gq


def scaled_density(law, factor):
    return gq.Density(lambda x: factor * law.pdf(x), law.support())


@pytest.mark.parametrize("law", [stats.norm(), stats.gamma(3), stats.beta(21, 1)])
@pytest.mark.parametrize("factor", [1e-270, 1e-300])
def test_the_scale_of_a_density_moves_no_point(law, factor):
    found, expected = (gq.sequence(each, 255).grid() for each in (scaled_density(law, factor), law))
    np.testing.assert_allclose(np.sort(found.points), np.sort(expected.points), 0, 1e-11)
    assert found.error == pytest.approx(expected.error, rel=1e-12, abs=0)


@pytest.mark.parametrize("factor", [1e-270, 1e-300, 1e-305])
@pytest.mark.parametrize(
    ("law", "f"),
    [
        (stats.norm(), lambda x: np.exp(5 * x - 12.5)),
        (stats.beta(21, 1), lambda x: x**-19 * 2 / 21),
    ],
)
def test_an_integral_counts_the_lost_tail_as_error(law, f, factor):
    for form in (scaled_density(law, factor), gq.Mixture([scaled_density(law, factor)] * 2)):
        result = gq.integrate(f, form, atol=1e-6)
        assert abs(result.value - 1) <= result.error < 0.1


@pytest.mark.parametrize(("law", "factor"), [(stats.norm(), 1e-320), (stats.t(3), 1e-300)])
def test_a_loss_that_matters_is_refused(law, factor):
    with pytest.raises(ValueError, match="tails underflow; scale it up"):
        gq.sequence(scaled_density(law, factor), 10)


@pytest.mark.parametrize(("k", "s"), [(100, 3), (40, 2.2), (300, 3)])
def test_a_tail_in_which_scipys_density_overflows_is_kept(k, s):
    mean, square = (k / s * special.beta((k + m) / s, 1 - m / s) for m in (1, 2))
    errors = gq.sequence(stats.mielke(k, s), 20).errors
    assert errors[0] == pytest.approx(np.sqrt(square - mean**2), rel=1e-9)
    assert errors == pytest.approx(gq.sequence(stats.burr(s, k / s), 20).errors, rel=1e-9)
