"""The error of a sparse grid, estimated in a way that is hard to fool.

The usual estimate adds up what the outermost indices contributed. It is blind to
whatever lies between the nodes, and a contribution can be small by chance. So it is
backed by the recent drift of the value, and by *probes*: points off the grid, out to the
far tails, where the integrand must agree with the grid's interpolant.
"""

from typing import NamedTuple

from ..jit import Fields, Floats, Longs, kernel
from .index_set import INDICES, POINTS, PROBES, IndexSet


class Evidence(NamedTuple):
    """What is known of an integrand before any grid, and how much to make of it."""

    origin: Floats  # the value at the centre, which is subtracted from all others
    unit: Floats  # each column's size per unit of the blend
    at_probes: Floats  # the blend of the columns; empty if the budget allowed no probes
    masses: Floats  # the probability that each probe stands for
    variation: float  # of the blend over the probes
    noise: float  # the rounding error of the blend
    cancelled: float  # the least that an index counts for, per unit of its size at the probes
    safety: float  # multiplies the contributions of the front
    drift: float  # multiplies the change over the last third of the points
    roughness: float  # multiplies the misfit times its ratio to the variation


@kernel
def assess(
    fields: Fields,
    links: Fields,
    parts: Floats,
    last: Longs,
    first: int,
    sizes: Floats,
    out: Floats,
) -> None:
    """Write each column's value, its error, and the part of that which only probes show.

    ``sizes`` gets a bound for each index from ``first`` on. ``last`` is the level on each
    axis that can never be superseded. ``out`` is zeroed, and has scratch for the probes.
    """
    known, grid = Evidence(*fields), IndexSet(*links)
    count, columns = grid.counts[INDICES], len(known.origin)
    value, error, hidden, swing = out[0], out[1], out[2], out[3]
    for k in range(first, count):
        # An odd function adds nothing to the integral, yet shows that the index matters.
        visible = 0.0
        for p in range(PROBES):
            visible += abs(parts[k, columns + p]) * known.masses[p]
        for c in range(columns):
            sizes[k, c] = max(abs(parts[k, c]), known.cancelled * visible * known.unit[c])
        # Past the polynomial levels a kink converges steadily, but in fits and starts.
        for j in range(len(last)):
            if grid.level[k, j] >= 5:
                for c in range(columns):
                    parent = abs(parts[grid.behind[k, j], c])
                    older = abs(parts[grid.behind[grid.behind[k, j], j], c])
                    if parent > 0.0:
                        sizes[k, c] = max(sizes[k, c], parent * min(0.5, 2.0 * parent / older))
    open_ended = False
    for k in range(count - 1, -1, -1):
        in_front = grid.expanded[k] == 0
        for j in range(len(last)):
            in_front |= grid.level[k, j] == last[j]
        for c in range(columns + PROBES):
            value[c] += parts[k, c]
        if in_front:
            open_ended = True
            for c in range(columns):
                error[c] += known.safety * sizes[k, c]
            for p in range(columns, columns + PROBES):
                error[p] += abs(parts[k, p])
        if 3 * grid.offset[k + 1] > 2 * grid.counts[POINTS]:
            for c in range(columns):
                swing[c] = max(swing[c], abs(value[c]))
    excess = misfit = total = 0.0
    for p in range(len(known.at_probes) if open_ended else 0):
        residual = abs(known.at_probes[p] - value[columns + p])
        allowed = 4.0 * error[columns + p] + known.noise + 1e-11 * abs(known.at_probes[p])
        excess += max(residual - allowed, 0.0) * known.masses[p]
        misfit, total = misfit + residual * known.masses[p], total + known.masses[p]
    if misfit > 0.0:
        # Where interpolation is poor f is rough, and little of the residual cancels.
        misfit /= total
        misfit *= min(0.5, known.roughness * misfit / max(known.variation, misfit))
    for c in range(columns):
        value[c] += known.origin[c]
        hidden[c] = excess * known.unit[c]
        if open_ended:
            error[c] = max(error[c], known.drift * swing[c], misfit * known.unit[c]) + hidden[c]
