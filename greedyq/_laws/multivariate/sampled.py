"""Laws that the multivariate engine sees through weighted samples.

Where the density h is known, scrambled Sobol' points are drawn from a *widened* law,
proportional to h^(d / (d + r)), and weighted back. That is the limit density of the
points themselves, so every cell, in the tails too, holds about as many samples.
"""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.stats import qmc

from ..._kernels.jit import Floats
from ..._support.threads import in_parallel, slices, thread_count
from ..base import Law

_CHUNK = 1 << 16
_FINE_SAMPLE = 1 << 18  # draws from which the bounds take their moments


class SampledLaw(Law):
    """A source of weighted samples. Each one sets ``dim``."""

    is_scalar = False
    is_widened = False  # whether its samples favour the tails as above, or are plain draws

    def require_moment(self, s: float) -> None:
        """Raise if the moment of order s is known to be infinite."""

    def median(self, r: float) -> Floats | None:
        """Return the L^r-median, if it is known exactly."""
        return None

    @abstractmethod
    def sample(self, seed: np.random.SeedSequence, size: int, r: float) -> Floats:
        """Return rows of coordinates followed by a weight; the weights need not sum to 1."""

    def discretised(self, order: float) -> tuple[Floats, Floats]:
        size = _FINE_SAMPLE if self.rows is None else len(self.rows)
        rows = self.sample(np.random.SeedSequence(0), size, order)
        return rows[:, 0] if self.is_scalar else rows[:, :-1], rows[:, -1] / rows[:, -1].sum()


class TransformedLaw(SampledLaw):
    """A law that is a known transform of the uniform law on a cube."""

    inputs: int  # the cube's dimension
    is_widened = True

    @abstractmethod
    def transform(
        self, r: float, among: int | None = None
    ) -> Callable[[Floats], tuple[Floats, Floats]]:
        """Return the map from the cube to points and weights; r = 0 does not widen.

        ``among`` is the dimension of a larger law, of which this one is a block.
        """

    def require_moment(self, s: float) -> None:
        self.transform(s)

    def sample(self, seed: np.random.SeedSequence, size: int, r: float) -> Floats:
        return sobol_sample(self.transform(r), self.inputs, self.dim, seed, size)


def sobol_sample(
    transform: Callable[[Floats], tuple[Floats, Floats]], inputs: int, dim: int,
    seed: np.random.SeedSequence, size: int,
) -> Floats:  # fmt: skip
    """Return rows of the coordinates and weight to which scrambled Sobol' points are mapped."""
    rows = np.empty((size, dim + 1))
    engine = qmc.Sobol(inputs, rng=np.random.default_rng(seed.generate_state(4)))
    chunk = min(_CHUNK, 1 << (size - 1).bit_length())

    def fill(job: tuple[slice, Floats]) -> None:
        part, u = job
        rows[part, :-1], rows[part, -1] = transform(u[: part.stop - part.start] + 2.0**-31)

    parts = slices(size, chunk)
    for group in slices(len(parts), 4 * thread_count()):
        in_parallel(fill, [(part, engine.random(chunk)) for part in parts[group]])
    return rows
