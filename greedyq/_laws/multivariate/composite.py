"""Sampled laws that are made of others: mixtures, and independent blocks of coordinates."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._files.archive import Arrays, Meta
from ..._kernels.jit import Floats, Longs
from ..base import Factorisation, Law, Moments, joint_moments, joint_parts, joint_reach, mixed_parts
from ..scalar import AtomicLaw, ScalarLaw
from .drawn import DrawnLaw
from .empirical import DataLaw, moments_of_rows
from .independent import IndependentLaw
from .sampled import CubeMap, SampledLaw, TransformedLaw, sobol_sample


def _seeds(seed: np.random.SeedSequence, count: int) -> list[np.random.SeedSequence]:
    """Return independent seeds derived from one, without changing it as ``seed.spawn`` would."""
    return np.random.SeedSequence(seed.generate_state(4).tolist()).spawn(count)


class SampledMixtureLaw(SampledLaw):
    """A mixture of sampled laws, with positive weights that sum to 1.

    A sample is stratified: each component fills a fixed share of the rows.
    """

    def __init__(self, name: str, laws: Sequence[SampledLaw], weights: Floats) -> None:
        super().__init__(name)
        self.laws, self.weights, self.dim = laws, weights, laws[0].dim
        self.is_scalar = all(law.is_scalar for law in laws)
        self.is_importance_sampled = all(law.is_importance_sampled for law in laws)

    def require_moment(self, s: float) -> None:
        for law in self.laws:
            law.require_moment(s)

    def median(self, r: float) -> Floats | None:
        means = [law.median(2) for law in self.laws] if r == 2 else [None]
        return None if any(mean is None for mean in means) else self.weights @ np.array(means)

    def parts(self, most: int) -> list[tuple[float, Law]]:
        return mixed_parts(self.laws, self.weights, most)

    def moments(self) -> Moments:
        parts = [law.moments() for law in self.laws]
        between = moments_of_rows(np.column_stack([[part.mean for part in parts], self.weights]))
        within = [np.sqrt(w) * part.root for w, part in zip(self.weights, parts, strict=True)]
        return Moments(between.mean, np.hstack([between.root, *within]))

    def expected_value(self) -> Floats:
        return np.average([law.expected_value() for law in self.laws], 0, self.weights)

    def reach(self, directions: Floats) -> Floats:
        return np.max([law.reach(directions) for law in self.laws], axis=0)

    def sample(self, seed: np.random.SeedSequence, size: int, r: float) -> Floats:
        # A rare law may lie far out and need many points, so half the sample is shared evenly.
        shares = 0.5 * self.weights + 0.5 / len(self.laws)
        counts = 1 + (max(size - len(self.laws), 0) * shares).astype(int)
        blocks = []
        for k, own_seed in enumerate(_seeds(seed, len(self.laws))):
            rows = self.laws[k].sample(own_seed, int(counts[k]), r)
            # A small data set comes back whole. Its few heavy rows would make the sample look
            # noisy, so split each of them into lighter copies.
            if len(rows) < counts[k]:
                picks, shares = _repeat(rows[:, -1], counts[k], np.random.default_rng(own_seed))
                rows = np.column_stack([rows[picks, :-1], shares])
            rows[:, -1] *= self.weights[k] / rows[:, -1].sum()
            blocks.append(rows)
        return np.concatenate(blocks)

    def state(self, r: float, arrays: Arrays, prefix: str = "law") -> Meta:
        parts = [law.state(r, arrays, f"{prefix}{i}_") for i, law in enumerate(self.laws)]
        arrays[f"{prefix}_weights"] = self.weights
        return {"kind": "mixture", "name": self.name, "laws": parts}


class BlockLaw(SampledLaw):
    """The joint law of independent blocks of coordinates, each of which is a sampled law."""

    def __init__(self, laws: Sequence[SampledLaw]) -> None:
        super().__init__(" * ".join(law.name for law in laws))
        self.laws, self.dim = laws, sum(law.dim for law in laws)
        self.is_importance_sampled = all(isinstance(law, TransformedLaw) for law in laws)

    def require_moment(self, s: float) -> None:
        for law in self.laws:
            law.require_moment(s)

    def median(self, r: float) -> Floats | None:
        means = [law.median(2) for law in self.laws] if r == 2 else [None]
        return None if any(mean is None for mean in means) else np.hstack(means)  # type: ignore[arg-type]

    def moments(self) -> Moments:
        return joint_moments(self.laws)

    def expected_value(self) -> Floats:
        return np.hstack([law.expected_value() for law in self.laws])

    def reach(self, directions: Floats) -> Floats:
        return joint_reach(self.laws, directions)

    def parts(self, most: int) -> list[tuple[float, Law]]:
        found = joint_parts(self.laws, most)
        return [(w, BlockLaw(list(map(as_sampled, laws)))) for w, laws in found] or [(1.0, self)]

    def sample(self, seed: np.random.SeedSequence, size: int, r: float) -> Floats:
        """Sample the blocks, and multiply their weights.

        The blocks that are a `TransformedLaw` share one Sobol' sequence. Each other block is
        sampled alone and shuffled, so that it is independent of the rest.
        """
        rows, seeds = np.ones((size, self.dim + 1)), _seeds(seed, len(self.laws) + 2)
        rng, first = np.random.default_rng(seeds[-1]), 0
        columns: list[int] = []
        for law, own_seed in zip(self.laws, seeds, strict=False):
            if isinstance(law, TransformedLaw):
                columns += range(first, first + law.dim)
            else:
                # Do not thin a sampler's draws: their large weights would multiply those of the
                # other blocks.
                own = law.sample(own_seed, size, 0.0 if isinstance(law, DrawnLaw) else r)
                picks, shares = _repeat(own[:, -1], size, rng)
                rows[:, first : first + law.dim] = own[picks, :-1]
                rows[:, -1] *= shares
            first += law.dim
        if known := [law for law in self.laws if isinstance(law, TransformedLaw)]:
            transforms = [(law.inputs, law.transform(r, self.dim)) for law in known]
            inputs = sum(law.inputs for law in known)
            joint = partial(_side_by_side, transforms)
            own = sobol_sample(joint, inputs, len(columns), seeds[-2], size)
            rows[:, columns] = own[:, :-1]
            rows[:, -1] *= own[:, -1]
        return rows

    def factors(self) -> Factorisation | None:
        blocks = [block for law in self.laws if (block := law.factors()) is not None]
        if len(blocks) < len(self.laws):
            return None
        cuts = np.cumsum([len(block.laws) for block in blocks])[:-1]

        def place(z: Floats) -> Floats:
            pairs = zip(blocks, np.split(z, cuts, axis=1), strict=True)
            return np.hstack([block.place(part) for block, part in pairs])

        return Factorisation([law for block in blocks for law in block.laws], place)

    def state(self, r: float, arrays: Arrays, prefix: str = "law") -> Meta:
        parts = [law.state(r, arrays, f"{prefix}{i}_") for i, law in enumerate(self.laws)]
        return {"kind": "blocks", "name": self.name, "laws": parts}


def _repeat(weights: Floats, size: int, rng: np.random.Generator) -> tuple[Longs, Floats]:
    """Fill a sample of ``size`` with copies of weighted rows, the heavy ones most often.

    Return the indices of the rows in random order, and a weight for each. The copies of a row share
    its weight, on a scale where the mean is about 1.
    """
    extra = max(size - len(weights), 0) * np.cumsum(weights) / weights.sum()
    copies = 1 + np.diff(np.rint(extra), prepend=0).astype(int)
    picks = rng.permutation(np.repeat(np.arange(len(weights)), copies))[:size]
    return picks, (weights / copies)[picks] * (size / weights.sum())


def _side_by_side(transforms: list[tuple[int, CubeMap]], u: Floats) -> tuple[Floats, Floats]:
    """Apply each (inputs, transform) to its own columns of u; return joint points and weights."""
    cubes = np.split(u, np.cumsum([inputs for inputs, _ in transforms])[:-1], axis=1)
    results = [f(cube) for (_, f), cube in zip(transforms, cubes, strict=True)]
    x, weights = zip(*results, strict=True)
    return np.hstack(x), np.prod(weights, axis=0)


def _of_axes(law: Law, axes: list[ScalarLaw]) -> IndependentLaw:
    joint = IndependentLaw(axes, is_scalar=law.is_scalar)
    joint.columns = law.columns
    return joint


def as_sampled(law: Law) -> SampledLaw:
    """Return any law in the form that the sampled engine takes."""
    if isinstance(law, AtomicLaw):
        data = DataLaw(*law.atoms)
        data.columns = law.columns
        return data
    if isinstance(law, ScalarLaw):
        return _of_axes(law, [law])
    assert isinstance(law, SampledLaw)
    return law


def as_independent(law: Law) -> IndependentLaw | None:
    """Return a law as an `IndependentLaw`, for a product grid, or None if it has no `Law.axes`."""
    if isinstance(law, IndependentLaw):
        return law
    axes = law.axes
    return None if axes is None else _of_axes(law, axes)
