"""Detect an integral that diverges along an axis, which neither a grid nor Sobol' points show.

For example, a symmetric rule gives a Cauchy variable a mean, though it has none. The test is that
|f(x)| times the probability beyond x, the *product* below, should fall to 0 in every tail.
"""

import numpy as np
from numpy.typing import NDArray

from .._kernels.cubature import tuning
from .._kernels.jit import Floats
from .._support.late_imports import special
from .integrand import BudgetedIntegrand
from .probit import ProbitMap, points_at


def _log_products(
    f: BudgetedIntegrand, maps: list[ProbitMap], axes: NDArray[np.int64], far: Floats
) -> Floats:
    """Return the logarithm of the product at the probit ``far[i]`` on axis ``axes[i]``, in row i.

    The other coordinates stay near their medians. The result is NaN where f is 0 or not finite.
    """
    z = np.tile(0.3 + 0.2 * np.cos(np.arange(len(maps))), (len(axes), 1))  # no round numbers
    z[np.arange(len(axes)), axes] = far
    values = np.abs(f(points_at(maps, z), may_recur=True, may_fail=True))
    logarithms = np.log(np.where(np.isfinite(values) & (values > 0), values, np.nan))
    return np.asarray(logarithms + special.log_ndtr(-np.abs(far))[:, None])


def diverging(f: BudgetedIntegrand, maps: list[ProbitMap]) -> NDArray[np.bool_] | bool:
    """Return, for each column, whether the product fails to fall in some tail.

    Each tail of a continuous coordinate is followed outwards until the product falls. The answer is
    False if there is no tail to test, or if the budget runs out.
    """
    continuous = np.flatnonzero([not each.is_atomic for each in maps])
    axes, reach = continuous.repeat(2), np.ravel([maps[j].reach for j in continuous])
    is_open = np.abs(reach) > tuning.TAIL_PROBITS[1]
    axes, reach = axes[is_open], reach[is_open]
    if not 0 < 3 * len(axes) <= f.left:
        return False
    far = np.sign(reach) * tuning.TAIL_PROBITS[0]
    products = _log_products(f, maps, axes, far)
    is_suspect = np.isfinite(products)
    for probit in tuning.TAIL_PROBITS[1:]:
        farther = np.sign(reach) * np.minimum(probit, np.abs(reach))
        rows = np.flatnonzero(is_suspect.any(axis=1) & (farther != far))
        if len(rows) == 0:
            break
        if len(rows) > f.left:
            return False
        found = _log_products(f, maps, axes[rows], farther[rows])
        allowed = tuning.LEAST_FALL * 0.5 * (farther[rows] ** 2 - far[rows] ** 2)
        # NaN clears the suspicion: an overflow may hide the peak of a product that is still rising.
        is_suspect[rows] &= found >= products[rows] - allowed[:, None]
        products[rows], far[rows] = found, farther[rows]
    return np.asarray(is_suspect.any(axis=0))
