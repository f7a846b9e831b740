"""An integrand with many columns is interpolated in a few sums of them, its *blends*."""

import numpy as np

from ..._kernels.jit import Floats

_MOST = 8


class ColumnSums:
    """Each steering column joins one blend, in its own unit. The others follow the worst."""

    def __init__(self, unit: Floats, controlled: slice) -> None:
        self.unit, columns = unit, np.arange(len(unit))[controlled]
        self._sum_of = columns % _MOST
        self.coefficients = np.zeros((len(unit), min(len(columns), _MOST)))
        # In uneven shares, so that no two cancel.
        self.coefficients[columns, self._sum_of] = (1 + 0.5 * np.sin(columns) ** 2) / unit[columns]

    def of(self, values: Floats) -> Floats:
        """Return the blends of rows of values."""
        return values @ self.coefficients

    def per_column(self, sizes: Floats) -> Floats:
        """Return what sizes in the blends, along the last axis, may mean for each column."""
        out = sizes.max(axis=-1, keepdims=True) * self.unit
        out[..., : len(self._sum_of)] = sizes[..., self._sum_of] * self.unit[: len(self._sum_of)]
        return out
