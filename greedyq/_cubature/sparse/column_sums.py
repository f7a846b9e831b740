"""A few weighted sums of f's columns, which are interpolated in place of every column."""

import numpy as np

from ..._kernels.jit import Floats

_MOST = 8  # sums; each costs one interpolation, and fewer mix more columns' errors together


class ColumnSums:
    """A linear map from the columns of f to at most `_MOST` sums of them.

    Each controlled column is divided by its typical size, ``unit``, and enters one of the sums.
    """

    def __init__(self, unit: Floats, controlled: slice) -> None:
        self.unit, columns = unit, np.arange(len(unit))[controlled]
        self._sum_of = columns % _MOST
        self.coefficients = np.zeros((len(unit), min(len(columns), _MOST)))
        # The factors are uneven, so that two opposite columns do not cancel.
        self.coefficients[columns, self._sum_of] = (1 + 0.5 * np.sin(columns) ** 2) / unit[columns]

    def of(self, values: Floats) -> Floats:
        """Return the sums for each row of f's values."""
        return values @ self.coefficients

    def per_column(self, sizes: Floats) -> Floats:
        """Convert errors of the sums, along the last axis, to errors of f's columns.

        A controlled column gets the error of its own sum, and any other column the largest error.
        """
        out = sizes.max(axis=-1, keepdims=True) * self.unit
        out[..., : len(self._sum_of)] = sizes[..., self._sum_of] * self.unit[: len(self._sum_of)]
        return out
