"""`LineStep`, which moves the price while the variance stays as it is."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Floats
from ..._kernels.trees import line_steps
from ..._support.threads import slices
from ..axis import Axis

_FEW_FUNCTIONS = 4  # for more, it is faster to form the weights of each point once
_POINTS_PER_CALL = 1 << 15  # of the kernel, which bounds its time


class LineStep(NamedTuple):
    """A normal step along each line of a grid, in the coordinate of the axis that it leads to."""

    axis: Axis
    sources: Floats
    means: Floats  # added to the sources, on each line
    stds: Floats

    def _on_lines(self) -> Iterator[tuple[Floats, Floats]]:
        for mean, std in zip(self.means, self.stds, strict=True):
            yield (self.sources + mean)[:, None], np.full((len(self.sources), 1), std)

    def expect(self, values: Floats) -> Floats:
        """Go back from values of the shape (functions, lines, points)."""
        if len(values) > _FEW_FUNCTIONS:
            lines = zip(self._on_lines(), values.transpose(1, 0, 2).copy(), strict=True)
            return np.stack([self.axis.expect(*law, own) for law, own in lines], axis=1)
        table, out = self.axis.table, np.empty((*values.shape[:2], len(self.sources)))
        scratch = np.zeros((line_steps.SCRATCH_ROWS, table.shape[1]))
        for given, found in zip(values, out, strict=True):
            for part in slices(len(given), max(_POINTS_PER_CALL // len(self.sources), 1)):
                law = self.sources, self.means[part], self.stds[part]
                line_steps.expect_on_lines(table, *law, scratch, given[part], found[part])
        return out

    def push_forward(self, weights: Floats) -> Floats:
        """The transpose of `expect`."""
        lines = zip(self._on_lines(), weights.transpose(1, 0, 2), strict=True)
        return np.stack([self.axis.push_forward(*law, own) for law, own in lines], axis=1)
