"""The error of a sparse grid, estimated in a way that is hard to fool.

The usual estimate adds up what the outermost indices contributed. It is blind to
whatever lies between the nodes, and a contribution can be small by chance. So it is
backed by the recent drift of the value, and by *probes*: points off the grid, out to the
far tails, where the integrand must agree with the grid's interpolant. If it has several
columns, one fixed mix of them, the *blend*, is compared there.
"""

from typing import NamedTuple

from ..jit import Fields, Floats, Longs, kernel, spliced
from .index_set import INDICES, POINTS, IndexSet
from .tuning import EXPLAINED_MISFIT, FIRST_LOCAL_LEVEL, NOISE, PROBES, Caution


class Evidence(NamedTuple):
    """What is known of an integrand before any grid, and how much to make of it."""

    origin: Floats  # the value at the centre, which is subtracted from all others
    unit: Floats  # each column's size per unit of the blend
    at_probes: Floats  # the blend of the columns; empty if the budget allowed no probes
    masses: Floats  # the probability that each probe stands for
    variation: float  # of the blend over the probes
    noise: float  # the rounding error of the blend
    caution: Caution


VALUE, ERROR, HIDDEN, _SWING, OUT_ROWS = range(5)  # rows of what `assess` writes


@spliced
def _bound_contributions(
    known: Evidence, grid: IndexSet, parts: Floats, first: int, sizes: Floats
) -> None:
    """Write a size for each new index that is not small by chance."""
    columns = len(known.origin)
    for k in range(first, grid.counts[INDICES]):
        # An odd function adds nothing to the integral, yet shows that the index matters.
        visible = 0.0
        for p in range(PROBES):
            visible += abs(parts[k, columns + p]) * known.masses[p]
        for c in range(columns):
            sizes[k, c] = max(abs(parts[k, c]), known.caution.cancelled * visible * known.unit[c])
        # A kink converges steadily, but in fits and starts: allow twice the last ratio.
        for j in range(grid.level.shape[1]):
            if grid.level[k, j] >= FIRST_LOCAL_LEVEL:
                for c in range(columns):
                    parent = abs(parts[grid.behind[k, j], c])
                    older = abs(parts[grid.behind[grid.behind[k, j], j], c])
                    if parent > 0.0:
                        sizes[k, c] = max(sizes[k, c], parent * min(0.5, 2.0 * parent / older))


@spliced
def _at_probes(known: Evidence, interpolant: Floats, front: Floats) -> tuple[float, float]:
    """Return the residual that the front cannot explain, and the error that roughness implies."""
    excess = misfit = total = 0.0
    for p in range(len(known.at_probes)):
        residual = abs(known.at_probes[p] - interpolant[p])
        allowed = EXPLAINED_MISFIT * front[p] + known.noise + NOISE * abs(known.at_probes[p])
        excess += max(residual - allowed, 0.0) * known.masses[p]
        misfit, total = misfit + residual * known.masses[p], total + known.masses[p]
    if misfit > 0.0:
        # Where interpolation is poor f is rough, and little of the residual cancels.
        misfit /= total
        misfit *= min(0.5, known.caution.roughness * misfit / max(known.variation, misfit))
    return excess, misfit


@kernel
def assess(
    fields: Fields, links: Fields, parts: Floats, last: Longs, first: int, sizes: Floats,
    out: Floats,
) -> None:  # fmt: skip
    """Write each column's value, its error, and the part of that which only probes show.

    ``parts`` is what each index contributes to the columns, and then at the probes. ``sizes``
    gets a bound for each index from ``first`` on. ``last`` is the level on each axis that can
    never be superseded. ``out`` is zeroed, and as wide as ``parts``.
    """
    known, grid = Evidence(*fields), IndexSet(*links)
    value, error, hidden, swing = out[VALUE], out[ERROR], out[HIDDEN], out[_SWING]
    columns, has_front = len(known.origin), False
    _bound_contributions(known, grid, parts, first, sizes)
    for k in range(grid.counts[INDICES] - 1, -1, -1):  # backwards: small terms first
        in_front = grid.expanded[k] == 0
        for j in range(len(last)):
            in_front |= grid.level[k, j] == last[j]
        for c in range(columns + PROBES):
            value[c] += parts[k, c]
        if in_front:
            has_front = True
            for c in range(columns):
                error[c] += known.caution.safety * sizes[k, c]
            for p in range(columns, columns + PROBES):
                error[p] += abs(parts[k, p])
        if 3 * grid.offset[k + 1] > 2 * grid.counts[POINTS]:  # the last third of the points
            for c in range(columns):
                swing[c] = max(swing[c], abs(value[c]))
    for c in range(columns):
        value[c] += known.origin[c]
    if has_front:  # or else every atom has been summed
        excess, misfit = _at_probes(known, value[columns:], error[columns:])
        for c in range(columns):
            hidden[c], drift = excess * known.unit[c], known.caution.drift * swing[c]
            error[c] = max(error[c], drift, misfit * known.unit[c]) + hidden[c]
