"""Resolve the kinks and jumps of a contract's value V inside the cells of an axis.

The polynomial I[V] through the values at the points misses a kink by O(h^2), and a jump by O(h),
with a sign that depends on where it falls in its cell. So the residual R = V - I[V] is sampled at
`SUBPOINTS` *subpoints* of a cell. Each point j then takes the share of R that its hat function
sees, as an addition to its value:

    v[j] += integral of hat_j R / integral of L_j,

where L_j is the interpolant of 1 at j and 0 elsewhere. That restores the mass and the first
moment of R, which are nearly all that the next expectation depends on.

The integrals are midpoint sums, in which each subpoint stands for a part of its cell. Let a part
have the length d, and hold a kink at which the slope changes by S. If the kink's distance from the
subpoint is u d, with u from 0 to 1/2, the sum is short by S d^2 ((1/2 - u)^2 / 2 - 1/24).
`add_kinks` adds that.

For optimal stopping, V = later + max(gain, 0), where the gain is the payoff less the continuation.
Only max(gain, 0) needs resolving, and the gain at the subpoints can be interpolated, since it is
smooth where it changes sign. Two things would spoil that interpolation:

- The payoff may have a convex kink, such as a strike, within two points outside the stopping
  region. A parabola through that kink would misplace the region's boundary. So at those points the
  payoff is replaced by its extrapolation from inside the region.
- After a step that is short for the grid, the parabola of the gain overshoots, which would add
  O(h^3) to the value on every date. So the gain at a subpoint is kept between its values at the two
  nearest points.

The correction itself can make a false gain. Around a convex kink it lowers a few values below the
payoff, and a short step hardly smooths them. On the date before, the continuation is then below the
payoff at those points. Stopping there would undo the correction, and add O(h^2). Such a false gain
is only a point or two wide, whereas a true stopping region is wider. So where the payoff is convex,
the gain is capped at twice the larger of the gains two points to the left and to the right, or at 0
if both are negative.

On a product of axes this is done along the last one. A *line* is the points that differ only on
that axis, and a cell is named by the index of its point in the whole grid.
"""

import math

from ..jit import Floats, Longs, helper, inline, kernel, raw, wide
from .cell_polynomials import POINT, RawAxis, entry, polynomial, raw_axis

# Half of them lie on each side of a cell's point, at the middles of equal parts of the gap to the
# next point. A kink's error falls as the square of their number.
SUBPOINTS = 8
_LEAST_KINK = 0.05
STOPPING_ROWS = 3  # of the scratch array of `write_stopped`, which is as wide as the axis's table


@inline
def _gaps(axis: RawAxis, j: int) -> tuple[float, float]:
    """Return the distances from point j to the points below and above, or 0 where there is none."""
    point = entry(axis, wide(POINT), j)
    below = entry(axis, wide(POINT), max(j - 1, 0))
    return point - below, entry(axis, wide(POINT), min(j + 1, axis.size - 1)) - point


@inline
def _part(k: int) -> float:
    """Return the offset of subpoint k from its point, as a share of the gap on that side."""
    return (k + 0.5 - SUBPOINTS // 2) / SUBPOINTS


@inline
def _write_polynomial(axis: RawAxis, values: Floats, j: int, out: Floats, start: int) -> None:
    """Write I[values] at the subpoints of cell j to ``out``, from the index ``start`` on."""
    value, slope, quadratic = polynomial(axis, values, j)
    below, above = _gaps(axis, j)
    for k in range(SUBPOINTS):
        t = _part(k) * (below if k < SUBPOINTS // 2 else above)
        out[start + k] = value + t * (slope + t * quadratic)


@inline
def _add_residual(
    axis: RawAxis, masses: Floats, values: Floats, j: int, fine: Floats, start: int, out: Floats
) -> None:
    """Add the residual on cell j to ``out``, given V at its subpoints in ``fine[start:]``.

    ``values`` are V at the points, and ``masses`` are the integrals of L_j.
    """
    value, slope, quadratic = polynomial(axis, values, j)
    below, above = _gaps(axis, j)
    sum_below = sum_above = moment_below = moment_above = 0.0
    for k in range(SUBPOINTS // 2):
        part = _part(k + SUBPOINTS // 2)
        t = -part * below
        residual = fine[start + SUBPOINTS // 2 - 1 - k] - (value + t * (slope + t * quadratic))
        sum_below, moment_below = sum_below + residual, moment_below + residual * part
        t = part * above
        residual = fine[start + SUBPOINTS // 2 + k] - (value + t * (slope + t * quadratic))
        sum_above, moment_above = sum_above + residual, moment_above + residual * part
    below, above = below / SUBPOINTS, above / SUBPOINTS
    under, over = max(j - 1, 0), min(j + 1, axis.size - 1)
    out[j] += (below * (sum_below - moment_below) + above * (sum_above - moment_above)) / masses[j]
    out[under] += below * moment_below / masses[under]
    out[over] += above * moment_above / masses[over]


@inline
def _is_convex(axis: RawAxis, values: Floats, j: int) -> bool:
    """Tell whether the value at point j is at most the chord from point j - 2 to point j + 2."""
    point = entry(axis, wide(POINT), j)
    below, above = point - entry(axis, wide(POINT), j - 2), entry(axis, wide(POINT), j + 2) - point
    return (values[j - 2] - values[j]) * above + (values[j + 2] - values[j]) * below >= 0.0


@inline
def _extend_past_kink(axis: RawAxis, payoffs: Floats, j: int, side: int, gains: Floats) -> None:
    """Take a convex kink of the payoff out of the gains at the points j + side and j + 2 side.

    Point j is the last of the stopping region, and ``side``, which is 1 or -1, leads out of it. The
    payoff's parabola through the last three points of the region is extrapolated to those two, and
    each gain is lowered by the true payoff's excess over it. Extrapolating a smooth payoff leaves a
    small excess too. So one is ignored unless it is over `_LEAST_KINK` times the payoff's change
    from point j - side to point j.
    """
    value, slope, quadratic = polynomial(axis, payoffs, j - side)
    for i in range(j + side, j + 3 * side, side):
        t = entry(axis, wide(POINT), i) - entry(axis, wide(POINT), j - side)
        excess = payoffs[i] - (value + t * (slope + t * quadratic))
        if excess > _LEAST_KINK * abs(payoffs[j] - value):
            gains[i] -= excess


@helper
def write_stopped(
    axis: RawAxis, masses: Floats, payoffs: Floats, later: Floats, scratch: Floats, out: Floats
) -> None:
    """Write the corrected value of optimal stopping. The scratch has `STOPPING_ROWS` rows."""
    gains, positive, fine = raw(scratch[0]), raw(scratch[1]), raw(scratch[2])
    for j in range(axis.size):
        gains[j] = payoffs[j] - later[j]
        out[j] = max(payoffs[j], later[j])
    for j in range(2, axis.size - 2):
        most = 2.0 * max(payoffs[j - 2] - later[j - 2], payoffs[j + 2] - later[j + 2], 0.0)
        if gains[j] > most and _is_convex(axis, payoffs, j):
            gains[j], out[j] = most, later[j] + most
    for j in range(2, axis.size - 2):
        side = 1 if gains[j - 1] > gains[j + 1] else -1
        if gains[j + side] <= 0.0 < min(gains[j], gains[j - side], gains[j - 2 * side]):
            _extend_past_kink(axis, payoffs, j, side, gains)
    for j in range(axis.size):
        positive[j] = max(gains[j], 0.0)
    for j in range(1, axis.size - 1):
        below, own, above = gains[j - 1], gains[j], gains[j + 1]
        if min(below, own, above) < 0.0 < max(below, own, above):
            _write_polynomial(axis, gains, j, fine, wide(0))
            for k in range(SUBPOINTS):
                other = below if k < SUBPOINTS // 2 else above
                fine[k] = max(min(fine[k], max(own, other)), min(own, other), 0.0)
            _add_residual(axis, masses, positive, j, fine, wide(0), out)


@kernel
def stop_rows(
    table: Floats, masses: Floats, payoffs: Floats, later: Floats, scratch: Floats, out: Floats
) -> None:
    """Call `write_stopped` for each row of ``later``. A run of them may share a row of payoffs."""
    axis, own, run = raw_axis(table), raw(masses), len(out) // len(payoffs)
    for row in range(len(out)):
        write_stopped(axis, own, raw(payoffs[row // run]), raw(later[row]), scratch, raw(out[row]))


@kernel
def write_at_subpoints(table: Floats, values: Floats, cells: Longs, out: Floats) -> None:
    """Write to the end of each row of ``out`` that row of I[values] at the cells' subpoints."""
    axis, first = raw_axis(table), out.shape[1] - SUBPOINTS * len(cells)
    for row in range(len(values)):
        line, fine = wide(0), raw(out[row])
        for i in range(len(cells)):
            while cells[i] >= line + axis.size:
                line += axis.size
            own = raw(values[row, line:])
            _write_polynomial(axis, own, cells[i] - line, fine, first + SUBPOINTS * i)


@kernel
def add_residuals(
    table: Floats, masses: Floats, values: Floats, cells: Longs, fine: Floats, out: Floats
) -> None:
    """Add to ``out`` the residuals on sorted cells. Each row of ``fine`` ends with V on those."""
    axis, first = raw_axis(table), fine.shape[1] - SUBPOINTS * len(cells)
    for row in range(len(values)):
        line, sampled = wide(0), raw(fine[row])
        for i in range(len(cells)):
            while cells[i] >= line + axis.size:
                line += axis.size
            own, total = raw(values[row, line:]), raw(out[row, line:])
            start = first + SUBPOINTS * i
            _add_residual(axis, raw(masses), own, cells[i] - line, sampled, start, total)


@inline
def _change_of_slope(places: Floats, values: Floats, i: int) -> float:
    after = (values[i + 1] - values[i]) / (places[i + 1] - places[i])
    return after - (values[i] - values[i - 1]) / (places[i] - places[i - 1])


@kernel
def add_kinks(subpoints: Floats, fine: Floats) -> None:
    """Correct the values at the subpoints of a whole axis, which each row of ``fine`` holds.

    A kink between two subpoints changes the slope at both, in one direction, and not beside them.
    """
    x = raw(subpoints)
    for row in range(len(fine)):
        values = raw(fine[row])
        before = left = right = math.nan  # no kink until known
        for i in range(SUBPOINTS // 2, len(subpoints) - SUBPOINTS):
            after, change = _change_of_slope(x, values, i + 2), left + right
            opposed = abs(left) + abs(right) - abs(change)  # as on the two sides of a jump
            is_kink = abs(change) > 8.0 * (abs(before) + abs(after) + opposed)
            if is_kink and abs(left) > abs(after) and abs(right) >= abs(before):
                u = min(abs(left), abs(right)) / abs(change)
                missed = change * (x[i + 1] - x[i]) * (0.5 * (0.5 - u) ** 2 - 1.0 / 24.0)
                values[i + (abs(right) > abs(left))] += missed
            before, left, right = left, right, after


@kernel
def write_roughness(
    table: Floats, values: Floats, line_weights: Floats, weights: Floats, out: Floats
) -> None:
    """Write to ``out`` how much each cell is likely to gain from subpoints.

    A cell whose polynomial spans a kink or a jump has a far larger second difference than one of
    its neighbours. Its roughness is the excess over twice the smaller neighbour, in the worst row
    of values, times the cell's probability. ``out`` must start as zeros.
    """
    axis = raw_axis(table)
    for row in range(len(values)):
        for line in range(len(line_weights)):
            own, scores = raw(values[row, line * axis.size :]), raw(out[line * axis.size :])
            before = middle = abs(polynomial(axis, own, wide(1))[2])
            for j in range(1, axis.size - 1):
                after = abs(polynomial(axis, own, j + 1)[2])
                below, above = _gaps(axis, j)
                excess = (middle - 2.0 * min(before, after)) * below * above - 1e-13 * abs(own[j])
                scores[j] = max(scores[j], excess * abs(line_weights[line] * weights[j]))
                before, middle = middle, after


@kernel
def find_jumps(values: Floats, first: int, found: Longs) -> int:
    """List where ``values[i, first:]`` changes far more than on either side, and return the count.

    A row of ``found`` is i and the index before the jump. Jumps that do not fit are only counted.
    """
    count, length = 0, values.shape[1]
    for i in range(len(values)):
        row = raw(values[i])
        for j in range(first + 1, length - 2):
            around = abs(row[j] - row[j - 1]) + abs(row[j + 2] - row[j + 1])
            if abs(row[j + 1] - row[j]) > 2.0 * around + 1e-13 * abs(row[j]):
                if count < len(found):
                    found[count, 0], found[count, 1] = i, j
                count += 1
    return count
