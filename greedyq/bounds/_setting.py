"""What the bounds for a law share: their checked arguments, and the factors of their formulas."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._build import sequence
from .._kernels.jit import Floats
from .._laws import measure, resolve
from .._laws.base import Law
from .._laws.transforms import distance_for
from .._support.checks import Integrand, evaluate, finite_array, order_of
from .._support.distance import Distance


class BoundSetting(NamedTuple):
    """The checked law, order r and distance that a bound is asked for."""

    law: Law
    r: float
    distance: Distance

    @property
    def length_scale(self) -> float:
        """The factor |det T|^(1/d), whose d-th power is what the transform T does to volumes."""
        matrix, d = self.distance.matrix, self.law.dim
        if matrix is None or d == 1:
            return self.distance.on_the_line()
        if len(matrix) > d and self.distance.p != 2:
            raise ValueError("this needs the volume of a ball, and so a square transform")
        return float(np.exp(np.log(np.abs(np.linalg.qr(matrix).R.diagonal())).mean()))

    def radial_mean(self, f: Callable[[Floats], Floats], order: float) -> float:
        """Return E f(|X - a_1|), for an f that grows like the power ``order``.

        The centre a_1 is the L^r-median, the first point of the greedy sequence.
        """
        law, r, distance = self
        median = sequence(law, 1, r=r, norm=distance.p, transform=distance.matrix, rng=0).points[0]
        return measure.expectation(
            lambda x: f(distance.lengths((x - median).reshape(len(x), -1))), law, order
        )


def checked_setting(law: Any, r: float, norm: float, transform: Any) -> BoundSetting:
    """Check a bound's arguments. A singular transform is refused, because it gives no norm."""
    law, r = resolve(law), order_of(r)
    distance = distance_for(law, norm, transform)
    distance.require_full_rank()
    return BoundSetting(law, r, distance)


def size_factor(n: ArrayLike, lag: int, d: int) -> Any:
    """Return (n - lag)^(-1/d), after checking that each n is an integer above ``lag``."""
    sizes = finite_array(n, "n")
    if np.any(sizes <= lag) or np.any(sizes % 1):
        raise ValueError(f"n must be an integer of at least {lag + 1} for this bound")
    return ((sizes - lag) ** (-1 / d))[()]


def negative_moment(g: Integrand, exponent: float, law: Law, r: float) -> float:
    """Return E g(X)^-exponent, by a quadrature rule that is good for moments up to order r."""
    x, mass = law.discretised(r)
    values = evaluate(g, x)
    if values.ndim != 1 or values.min() <= 0:
        raise ValueError("g must give one positive number at every point of the law's support")
    return float(mass @ values**-exponent)
