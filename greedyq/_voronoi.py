"""Measure given points against a law, with the engine that suits it."""

from typing import Any

from ._grids.grid import Grid
from ._kernels.jit import Floats
from ._laws.base import Law
from ._laws.composite import as_sampled
from ._sampled.cells import sampled_voronoi
from ._sampled.sampling import Sampling
from ._scalar.cells import scalar_voronoi
from ._support.checks import positive_integer, seed_from


def sampling_for(law: Law, r: float, rng: Any, samples: int | None) -> Sampling:
    """Check the options of the sampled engine."""
    samples = None if samples is None else positive_integer(samples, "samples")
    sampled = as_sampled(law)
    if not sampled.is_widened:  # the others find out when they are sampled
        sampled.require_moment(r)
    return Sampling(sampled, r, seed_from(rng), samples)


def measure(points: Floats, law: Law, r: float, sampling: Sampling | None = None) -> Grid:
    """Return the Voronoi grid on points of shape (n,) or (n, dim); by default the seed is 0."""
    if law.exact is not None:
        return scalar_voronoi(points.ravel(), law.exact, r)
    sampling = sampling or Sampling(as_sampled(law), r, seed=0)
    return sampled_voronoi(points.reshape(len(points), -1), sampling)
