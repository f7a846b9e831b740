"""Plain NumPy versions of the sampled engine's kernels, written from the formulas in their headers.

Nothing here imports greedyq, and tuned numbers are arguments. ``s`` holds a sample in each row,
``w`` their weights, and ``before`` their squared distances to the earlier points.
"""

import numpy as np


def squares(z, p=2):
    """Return the squared l^p norm along the last axis."""
    return (z * z).sum(axis=-1) if p == 2 else np.linalg.norm(z, p, axis=-1) ** 2


def gradient(z, p):
    """Return the gradient of |z|_p^2 / 2 along the last axis, for a finite p."""
    norm = np.linalg.norm(z, p, axis=-1, keepdims=True)
    return norm * np.sign(z) * (np.abs(z) / np.where(norm > 0, norm, 1)) ** (p - 1)


def kappa(dim, p):
    return max(dim ** (2 / p - 1), 1)


def nearest(s, points, tie_factor=1.0):
    """Return each sample's nearest point and squared distance; a tie goes to the earlier point."""
    owner, least = np.zeros(len(s), int), squares(s - points[0])
    for i, point in enumerate(points):
        is_nearer = squares(s - point) < tie_factor * least
        owner[is_nearer], least[is_nearer] = i, squares(s - point)[is_nearer]
    return owner, least


def capture(s, w, before, x, r, p=2, tie_factor=1.0):
    """Return which samples x captures, and its gain."""
    after = squares(s - x, p)
    cell = after < tie_factor * before
    return cell, np.sum((w * (before ** (r / 2) - after ** (r / 2)))[cell])


def reweighted(z, w, r, p):
    """Return u = w |z|^(r-2), which is 0 at z = 0 unless r = 2."""
    square = squares(z, p)
    return w if r == 2 else w * (square > 0) * np.where(square > 0, square, 1) ** (r / 2 - 1)


def radius(s, w, before, x, r, p):
    """Return the radius of the cell of x."""
    cell, _ = capture(s, w, before, x, r, p)
    z, w = s[cell] - x, w[cell]
    return np.sqrt(np.sum(w * squares(z, p) ** (r / 2)) / reweighted(z, w, r, p).sum())


def reweighted_mean(z, w, r, p):
    """Return Lloyd's step before it is damped for r, from the offsets z of a cell's samples."""
    u = reweighted(z, w, r, p)
    return u @ gradient(z, p) / u.sum() / kappa(z.shape[1], p)


def lloyd_step(s, w, before, x, r, p):
    """Return the step of greedy Lloyd from x."""
    (cell, _), dim = capture(s, w, before, x, r, p), len(x)
    return min(dim / (dim + r - 2), 1) * reweighted_mean(s[cell] - x, w[cell], r, p)


def clvq_order(first, size, draws):
    """Return the samples that a run draws, if its counter starts at ``first``."""
    stride = int(size * (np.sqrt(5) - 1) / 2) // 2 * 2 + 1
    count = np.arange(1, draws + 1)
    return (first + count * stride + count // size) % size


def clvq_run(s, w, before, x, r, p, order, scale, delay, period):
    """Return the mean of the iterates of one run of greedy CLVQ from x."""
    z, cell_radius, won, late = x, radius(s, w, before, x, r, p), [], []
    for draw, j in enumerate(order):
        square = squares(s[j] - z, p)
        if 0 < square < before[j]:
            won.append(w[j])
            m = 1 + (len(won) - 1) // period * period
            step_size = scale * (m + delay) ** (-2 / 3) / max(1, r - 1)
            gamma = step_size * w[j] / np.mean(won) * (np.sqrt(square) / cell_radius) ** (r - 2)
            z = z + min(gamma, 1) * gradient(s[j] - z, p) / kappa(len(x), p)
            if draw >= len(order) / 2:
                late.append((z, w[j]))
    iterates, weights = zip(*late, strict=True)
    return np.average(iterates, axis=0, weights=weights)


def transfers(s, w, points, r, tie_factor=1.0):
    """Return the mass m[n, i] that point n takes from point i, and the inertia after each point."""
    masses, inertias = np.zeros((len(points), len(points))), []
    donor, _ = nearest(s, points[:1])
    for n in range(len(points)):
        owner, least = nearest(s, points[: n + 1], tie_factor)
        np.add.at(masses[n], donor[owner != donor], w[owner != donor])
        inertias.append(w @ least ** (r / 2))
        donor = owner
    return masses, np.array(inertias)
