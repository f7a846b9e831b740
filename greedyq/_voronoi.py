"""Compute the Voronoi weights and error of given points, with the engine that suits the law."""

from typing import Any

from ._grids.grid import Grid
from ._kernels.jit import Floats
from ._laws.base import Law
from ._laws.multivariate.composite import as_sampled
from ._sampled.cells import sampled_voronoi
from ._sampled.sampling import Sampling
from ._scalar.cells import in_distance, scalar_voronoi
from ._support.checks import positive_integer, seed_from
from ._support.distance import EUCLIDEAN, Distance


def sampling_for(law: Law, r: float, rng: Any, samples: int | None, distance: Distance) -> Sampling:
    """Check the options of the sampled engine, and return the `Sampling` that they describe."""
    samples = None if samples is None else positive_integer(samples, "samples")
    sampled = as_sampled(law)
    if not sampled.is_importance_sampled:  # importance sampling checks the moment when it draws
        sampled.require_moment(r)
    return Sampling(sampled, r, seed_from(rng), samples, distance)


def measure(
    points: Floats,
    law: Law,
    r: float,
    distance: Distance = EUCLIDEAN,
    sampling: Sampling | None = None,
) -> Grid:
    """Return the Voronoi grid on points of shape (n,) or (n, dim).

    A law that cannot be integrated is measured with ``sampling``, by default one with the seed 0.
    """
    if law.exact is not None:
        return in_distance(scalar_voronoi(points.ravel(), law.exact, r), distance)
    if (p := distance.p) < 1:
        raise ValueError(f"cells cannot be measured for norm {p:g}: make the product again")
    sampling = sampling or Sampling(as_sampled(law), r, seed=0, distance=distance)
    return sampled_voronoi(points.reshape(len(points), -1), sampling)
