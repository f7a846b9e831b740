"""The error from cutting off a heavy-tailed discrete law where its table ends, near 2^52."""

import numpy as np

from .._kernels.jit import Floats
from .integrand import BudgetedIntegrand
from .probit import ProbitMap, points_at

_FAR = 1e6  # only an end this far from the median, in the table's units, can be a cut
_BLOCK = 16.0  # a block of atoms reaches from some distance to this many times as far


def beyond_the_tables(f: BudgetedIntegrand, maps: list[ProbitMap]) -> Floats | float:
    """Estimate, for each column, the integral of |f| over the tails that the tables leave out.

    In each such tail, the two outermost blocks of atoms give a term each: the block's mass times
    |f| at its outer end, with the other coordinates at their medians. These terms are continued as
    a geometric series. The result is infinite if they do not fall, or if the budget is too small.
    """
    centre, total = points_at(maps, np.zeros((1, len(maps)))), np.zeros(1)
    for j, each in enumerate(maps):
        if (table := each.table) is None or not each.is_atomic:
            continue
        offsets = table.lo - (centre[0, j] - table.loc) / table.scale
        for distances in (offsets, -offsets):
            if distances.max() < _FAR or table.mass[distances.argmax()] > 1e-6:
                continue
            bounds = distances.max() / _BLOCK ** np.arange(3)
            masses = np.diff([table.mass[distances > bound].sum() for bound in bounds])
            points = centre.repeat(4, axis=0)
            atoms = [np.abs(distances - bound).argmin() for bound in bounds[:2]]
            points[:3, j] = table.loc + table.scale * table.lo[[*atoms, table.mass.argmax()]]
            if f.left < 2 * len(points):
                return np.inf
            values = np.abs(f(points, True, [True, True, False, False]))
            # The table gave the mass that was cut off to the likely atoms, so |f| there counts too.
            last, before = (values[:2] + values[2:].max(axis=0)) * masses[:, None]
            with np.errstate(all="ignore"):
                series = np.where(last < 0.999 * before, last * (last / (before - last)), np.inf)
            total = total + np.where(last == 0, 0.0, series)
    return total
