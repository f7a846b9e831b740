"""The formulas of `_kernels/trees/subcells.py` in plain NumPy. Nothing here imports greedyq.

`x` holds the sorted points of one axis, and `count` is the number of subpoints in a cell.
"""

from itertools import product

import numpy as np


def parabola(x, values, j):
    """Return the polynomial of cell j, which passes through its point and two neighbours."""
    near = np.arange(3) + np.clip(j - 1, 0, len(x) - 3)
    return np.poly1d(np.polyfit(x[near], values[near], 2))


def subpoints(x, j, count):
    """Return the subpoints of cell j, and the lengths of the parts that they stand for."""
    low, high = (x[j] + x[[max(j - 1, 0), min(j + 1, len(x) - 1)]]) / 2
    halves = np.linspace(low, x[j], count // 2 + 1), np.linspace(x[j], high, count // 2 + 1)
    edges = np.append(halves[0], halves[1][1:])
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def at_subpoints(x, values, j, count):
    """Return the interpolant of the values at the subpoints of cell j."""
    return parabola(x, values, j)(subpoints(x, j, count)[0])


def residual_shares(x, masses, values, j, fine):
    """Return what each point gains from cell j, where the function is `fine` at the subpoints."""
    places, lengths = subpoints(x, j, len(fine))
    hats = np.array([np.interp(places, x, unit) for unit in np.eye(len(x))])
    return hats @ (lengths * (fine - parabola(x, values, j)(places))) / masses


def stopped(x, masses, payoffs, later, count):
    """Return max(payoffs, later), corrected in the cells around each change of the gain's sign."""
    gains = payoffs - later
    chords = payoffs[:-4] + (payoffs[4:] - payoffs[:-4]) * (x[2:-2] - x[:-4]) / (x[4:] - x[:-4])
    caps = np.where(payoffs[2:-2] <= chords, 2 * np.maximum(gains[:-4], gains[4:]).clip(0), np.inf)
    gains[2:-2] = np.minimum(gains[2:-2], caps)
    out = later + gains.clip(0)
    for j, side in product(range(2, len(x) - 2), (1, -1)):
        if gains[j + side] <= 0 < gains[j - side * np.arange(3)].min():
            beyond = j + side * np.array([1, 2])
            excess = payoffs[beyond] - parabola(x, payoffs, j - side)(x[beyond])
            gains[beyond] -= excess * (excess > 0.05 * abs(payoffs[j] - payoffs[j - side]))
    for j in range(1, len(x) - 1):
        if gains[j - 1 : j + 2].min() < 0 < gains[j - 1 : j + 2].max():
            others = np.repeat(gains[[j - 1, j + 1]], count // 2)
            bounds = np.minimum(gains[j], others), np.maximum(gains[j], others)
            fine = at_subpoints(x, gains, j, count).clip(*bounds).clip(0)
            out += residual_shares(x, masses, gains.clip(0), j, fine)
    return out


def roughness(x, values, probabilities):
    """Return each cell's excess of curvature over twice its smoother neighbour's, weighted."""
    bends = np.abs([parabola(x, values, j)[2] for j in range(len(x))])
    excess = (bends[1:-1] - 2 * np.minimum(bends[:-2], bends[2:])).clip(0)
    return np.pad(excess * np.diff(x)[:-1] * np.diff(x)[1:], 1) * np.abs(probabilities)


def jumps(rows, first):
    """Return the row and column before each change that exceeds twice those beside it together."""
    changes = np.abs(np.diff(rows[:, first:]))
    is_jump = changes[:, 1:-1] > 2 * (changes[:, :-2] + changes[:, 2:])
    return np.argwhere(is_jump) + np.array([0, first + 1])
