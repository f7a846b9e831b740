"""The mass, mean and inertia of any run of consecutive atoms, in a constant number of steps.

Two adjacent runs with masses m and m', whose means are d apart, merge into one with

    inertia = inertia of the first + inertia of the second + d^2 m m' / (m + m').

A run holds the distances from its mean back to its first atom, and on to the atom after its last.
So d is a sum of two of them. Only positive terms are ever added, and every result has a small
relative error, wherever the atoms lie and whatever they weigh.

Any run is merged from at most four stored ones: the end of a block of `BLOCK` atoms, two runs of
whole blocks from a disjoint sparse table, and the beginning of a block.
"""

from typing import NamedTuple

from ..jit import Fields, Floats, Ints, helper, inline, kernel, raw, wide
from .tuning import BLOCK

Run = tuple[float, float, float, float]  # mass, mean - first atom, next atom - mean, inertia


class Runs(NamedTuple):
    """The stored runs of sorted atoms. Each takes four consecutive entries of its array."""

    x: Floats
    mass: Floats
    heads: Floats  # for each atom, the run from the start of its block up to and including it
    tails: Floats  # for each atom, the run from it to the end of its block
    # At level k, the blocks form groups of 2^(k+1). For each level and block, ``spans`` has the run
    # between the middle of the group and that block, which is included.
    spans: Floats
    level: Ints  # the position of the highest set bit of each index
    size: int  # the number of atoms
    blocks: int  # the number of whole blocks


@inline
def view_runs(fields: Fields) -> Runs:
    """Return the `Runs` with these fields, with `raw` arrays."""
    x, mass, heads, tails, spans, level, size, blocks = fields
    return Runs(raw(x), raw(mass), raw(heads), raw(tails), raw(spans), raw(level), size, blocks)


@inline
def _merge(a: Run, b: Run) -> Run:
    mass, apart = a[0] + b[0], a[2] + b[1]
    to_a, to_b = apart * (b[0] / mass), apart * (a[0] / mass)
    return mass, a[1] + to_a, b[2] + to_b, a[3] + b[3] + a[0] * to_a * apart


@inline
def _atom(runs: Runs, i: int) -> Run:
    return runs.mass[i], 0.0, runs.x[min(i + 1, runs.size - 1)] - runs.x[i], 0.0


@inline
def _read(array: Floats, i: int) -> Run:
    return array[4 * i], array[4 * i + 1], array[4 * i + 2], array[4 * i + 3]


@inline
def _write(array: Floats, i: int, run: Run) -> None:
    array[4 * i], array[4 * i + 1], array[4 * i + 2], array[4 * i + 3] = run


@helper
def run_between(runs: Runs, i: int, j: int) -> Run:
    """Return the run of the atoms i, ..., j - 1, for i < j."""
    first, last = i // BLOCK + 1, (j - 1) // BLOCK - 1  # the whole blocks in between
    if first > last + 1:
        run = _atom(runs, i)
        for k in range(i + 1, j):
            run = _merge(run, _atom(runs, k))
        return run
    left, right = _read(runs.tails, i), _read(runs.heads, j - 1)
    if first <= last:
        row = runs.level[first ^ last] * runs.blocks
        left = _merge(left, _read(runs.spans, row + first))
        if first < last:
            right = _merge(_read(runs.spans, row + last), right)
    return _merge(left, right)


@kernel
def store_runs(fields: Fields, levels: int) -> None:
    """Fill ``heads``, ``tails`` and the given number of levels of ``spans``."""
    runs = view_runs(fields)
    for start in range(0, runs.size, BLOCK):
        last = min(start + BLOCK, runs.size) - 1
        head, tail = _atom(runs, start), _atom(runs, last)
        for k in range(last - start + 1):
            if k:
                head = _merge(head, _atom(runs, start + k))
                tail = _merge(_atom(runs, last - k), tail)
            _write(runs.heads, start + k, head)
            _write(runs.tails, last - k, tail)
    for level in range(levels):
        half, row = wide(1) << level, level * runs.blocks
        for middle in range(half, runs.blocks + half, 2 * half):
            top = min(middle, runs.blocks) - 1
            for block in range(top, middle - half - 1, -1):
                run = _read(runs.tails, block * BLOCK)
                if block < top:
                    run = _merge(run, _read(runs.spans, row + block + 1))
                _write(runs.spans, row + block, run)
            for block in range(middle, min(middle + half, runs.blocks)):
                run = _read(runs.tails, block * BLOCK)
                if block > middle:
                    run = _merge(_read(runs.spans, row + block - 1), run)
                _write(runs.spans, row + block, run)
