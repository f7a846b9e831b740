"""Tied gains are taken from left to right, so that every processor gives the same order.

tests/processors.py compares the builds for two processors directly.
"""

import zlib

import naive
import numpy as np
import pytest

import greedyq as gq


@pytest.fixture(scope="module")
def exact_uniform():
    return naive.uniform_sequence(30_000)


@pytest.mark.parametrize(
    ("law", "loc", "scale"),
    [
        ("uniform", 0, 1),
        ("uniform(3, 7)", 3, 7),
        ("beta(1, 1)", 0, 1),
        (gq.Density(lambda x: 1.0, (-0.3, 0.8)), -0.3, 1.1),
        (gq.Density(lambda x: 1.0, (100, 101)), 100, 1),
    ],
    ids=range(5),
)
def test_the_uniform_law_is_in_the_order_of_exact_arithmetic(exact_uniform, law, loc, scale):
    points = gq.sequence(law, 30_000).points
    np.testing.assert_allclose((points - loc) / scale, exact_uniform, rtol=0, atol=1e-12)


def test_the_normal_law_has_one_order():
    # Many of its gains agree to twelve digits, so any change of rounding shows here.
    ranks = np.argsort(gq.sequence("norm", 30_000).points).astype("<i4")
    assert zlib.crc32(ranks.tobytes()) == 573759402


@pytest.mark.parametrize("rule", ["gain", "inertia"])
@pytest.mark.parametrize("law", ["norm", "laplace", "t(5)", "triang(0.5, -1, 2)"])
def test_a_point_comes_before_its_mirror_image(law, rule):
    points = gq.sequence(law, 5000, rule=rule).points
    left = np.flatnonzero(points < 0)[:2000]
    mirrors = gq.voronoi(points, law).quantize(-points[left])
    np.testing.assert_allclose(points[mirrors], -points[left], rtol=1e-9)
    assert np.all(left < mirrors)


@pytest.mark.parametrize("values", [range(23), [0, 1, 2, 5, 6, 7, 10, 11, 12, 20, 22]])
@pytest.mark.parametrize("unit", [1, 0.1])
def test_ties_among_atoms_go_from_left_to_right(values, unit):
    seq = gq.sequence(gq.Empirical(unit * np.array(values)), 11)
    np.testing.assert_allclose(
        seq.points / unit, naive.integer_sequence(values, 11), rtol=0, atol=1e-12
    )


def test_a_median_that_rounding_would_decide_is_the_middle_one():
    assert gq.sequence("dgamma(3)", 1, r=1).points[0] == 0
    two = gq.Density(lambda x: 1.0 * (np.abs(x - 3) > 1), (1, 5))
    assert gq.sequence(two, 1, r=1).points[0] == 3
    # Every point of [2, 4] is a median of the cell that holds both blocks. The leftmost is taken.
    assert gq.sequence(two, 2, r=1, start=[-50]).points[1] == pytest.approx(2, abs=1e-9)
