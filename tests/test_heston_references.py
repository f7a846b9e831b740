"""The finite differences for Heston's model agree with Fourier prices and with one factor's."""

import heston_differences
import heston_peers
import naive_differences
import numpy as np
from naive_markets import Curve, Heston, Market

RATES = Curve([0.3, 2], [0.02, 0.05])


def assert_agree(first, second):
    for name in first.keys() & second.keys():
        gap = abs(first[name].value - second[name].value)
        assert gap <= first[name].accuracy + second[name].accuracy, name


def test_a_european_far_from_fellers_condition():
    market = Heston(100, 0.04, 1.2, 0.04, 0.9, -0.5, RATES, 0.01)
    found = heston_differences.option(-1, 95, market, [3.0])
    assert found["value"].accuracy < 2e-4
    assert_agree(found, heston_peers.european(-1, 95, market, 3.0))


def test_a_dividend_on_a_date_of_exercise_when_the_variance_is_constant():
    terms, dates = (0.04, 0.01, [(0.5, 6)]), np.array([0.5, 1])
    found = heston_differences.option(1, 95, Heston(100, 0.09, 1, 0.09, 1e-4, 0, *terms), dates)
    assert_agree(found, naive_differences.option(1, 95, Market(100, 0.3, *terms), dates))
