"""The greedy points of the uniform law on a circle, as an axis of a product."""

from typing import Self

import numpy as np

from .._kernels.jit import Floats, Ints
from .._laws import named_scalar
from .._scalar.greedy import GreedyPoints
from .._support.progress import Reporter, silent


class CircularPoints(GreedyPoints):
    """The greedy points of the uniform law on a circle of length 1.

    They are computed on [0, 1], starting from both ends. The ends are one point of the circle, so
    each method drops the point 1, whose index is 1, and merges its cell with that of the point 0.
    """

    def __init__(self) -> None:
        super().__init__(named_scalar("uniform"), 2.0, start=np.array([0.0, 1.0]))

    def __len__(self) -> int:
        return max(super().__len__() - 1, 0)

    @property
    def errors(self) -> Floats:
        return super().errors[1:]

    def extend(self, n: int, report: Reporter = silent) -> Self:
        return super().extend(n + 1, report)

    def points(self, n: int) -> Floats:
        return np.delete(super().points(n + 1), 1)

    def weights(self, n: int) -> Floats:
        weights = super().weights(n + 1)
        return np.append(weights[0] + weights[1], weights[2:])

    def transfers(self, n: int) -> tuple[Ints, Floats]:
        donors, masses = super().transfers(n + 1)
        donors = np.delete(donors, 1, axis=0)
        return donors - (donors > 0).astype(np.int32), np.delete(masses, 1, axis=0)
