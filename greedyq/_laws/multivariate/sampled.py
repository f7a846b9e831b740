"""The contract of a law that the sampled engine sees through weighted samples.

Where the density h is known, the samples come from importance sampling. Scrambled Sobol' points are
mapped to a *proposal* law with density proportional to h^(d / (d + r)), and each is weighted by the
ratio of h to that density. The proposal is the limit density of the points of a good grid, so every
cell holds about as many samples, even in the tails.
"""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from ..._kernels.jit import Floats
from ..._support.late_imports import stats
from ..._support.threads import in_parallel, slices, thread_count
from ..base import Law

# Maps points of the unit cube, with shape (n, inputs), to points of shape (n, dim) and n weights.
CubeMap = Callable[[Floats], tuple[Floats, Floats]]
_CHUNK = 1 << 16  # Sobol' points that one thread maps at a time
_FINE_SAMPLE = 1 << 18  # samples in the rule that `discretised` returns


class SampledLaw(Law):
    """A law that is a source of weighted samples.

    A subclass sets ``dim``, and writes `sample` and the `moments`, `reach` and `state` of `Law`.
    """

    is_scalar = False
    # Whether `sample` uses importance sampling, rather than plain random draws. Those are noisier,
    # so the engine takes more of them.
    is_importance_sampled = False

    def require_moment(self, s: float) -> None:
        """Raise a ValueError if the moment of order s is known to be infinite.

        A sample's moments are always finite, so code that estimates one calls this first.
        """

    def median(self, r: float) -> Floats | None:
        """Return the L^r-median in the Euclidean norm, of shape (dim,), or None if it is not known.

        The sampled engine takes it as the first point, and otherwise searches a sample for that.
        """
        return None

    @abstractmethod
    def sample(self, seed: np.random.SeedSequence, size: int, r: float) -> Floats:
        """Return a new array of about ``size`` rows, each with the coordinates and then a weight.

        The weights need not sum to 1, and a small data set returns fewer rows. r is the order that
        importance sampling should suit, and r = 0 asks for none. The sampled engine builds and
        measures its points on these rows. A file holds only the seed, so equal arguments must
        always give equal rows.
        """

    def discretised(self, order: float) -> tuple[Floats, Floats]:
        size = _FINE_SAMPLE if self.rows is None else len(self.rows)
        rows = self.sample(np.random.SeedSequence(0), size, order)
        return rows[:, 0] if self.is_scalar else rows[:, :-1], rows[:, -1] / rows[:, -1].sum()


class TransformedLaw(SampledLaw):
    """A law that is a known transform of the uniform law on a cube, and so can use Sobol' points.

    A subclass sets ``inputs`` too, and writes `transform` in place of `sample`.
    """

    inputs: int  # the cube's dimension
    is_importance_sampled = True

    @abstractmethod
    def transform(self, r: float, among: int | None = None) -> CubeMap:
        """Return the map from the open unit cube to the proposal law for order r.

        `sample` calls it from several threads at once. With r = 0 the proposal is the law itself.
        Raise a ValueError if the r-th moment is infinite.

        If the law is one block of a `BlockLaw`, ``among`` is the dimension of the whole, and takes
        the place of d in the power d / (d + r).
        """

    def require_moment(self, s: float) -> None:
        self.transform(s)

    def sample(self, seed: np.random.SeedSequence, size: int, r: float) -> Floats:
        return sobol_sample(self.transform(r), self.inputs, self.dim, seed, size)


def sobol_sample(
    transform: CubeMap, inputs: int, dim: int, seed: np.random.SeedSequence, size: int
) -> Floats:
    """Map ``size`` scrambled Sobol' points by a transform; return rows as `SampledLaw.sample`."""
    rows = np.empty((size, dim + 1))
    engine = stats.qmc.Sobol(inputs, rng=np.random.default_rng(seed.generate_state(4)))
    chunk = min(_CHUNK, 1 << (size - 1).bit_length())

    def fill(job: tuple[slice, Floats]) -> None:
        part, u = job
        # Sobol' points are multiples of 2^-30. Half a step more keeps them away from 0.
        rows[part, :-1], rows[part, -1] = transform(u[: part.stop - part.start] + 2.0**-31)

    parts = slices(size, chunk)
    for group in slices(len(parts), 4 * thread_count()):
        in_parallel(fill, [(part, engine.random(chunk)) for part in parts[group]])
    return rows
