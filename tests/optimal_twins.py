"""Slow and obvious versions of `optimal` on data. Nothing here imports greedyq."""

import itertools

import numpy as np


def cell_inertias(x, w, r):
    """Return C with C[i, j] the least inertia of the sorted values i..j-1, and inf for j <= i."""
    size = len(x)
    out = np.full((size + 1, size + 1), np.inf)
    for i in range(size):
        weights = np.tril(np.tile(w[i:], (size - i, 1)))  # a row for each j
        lo, hi = np.full(size - i, x[i]), x[i:].copy()
        for _ in range(80):
            middle = 0.5 * (lo + hi)
            apart = x[i:] - middle[:, None]
            rises = (weights * np.sign(apart) * np.abs(apart) ** (r - 1)).sum(axis=1) > 0
            lo, hi = np.where(rises, middle, lo), np.where(rises, hi, middle)
        nearest = x[np.abs(x - lo[:, None]).argmin(axis=1)]  # a heavy value holds the point exactly
        tried = [(weights * np.abs(x[i:] - c[:, None]) ** r).sum(axis=1) for c in (lo, hi, nearest)]
        out[i, i + 1 :] = np.min(tried, axis=0)
    return out


def least_inertias(values, weights, r):
    """Return the least e_r^r with 1, 2, ... points, by the plain dynamic programme."""
    x, index = np.unique(values, return_inverse=True)
    cost = cell_inertias(x, np.bincount(index, weights) / weights.sum(), r)
    best, found = cost[0], []
    for _ in x:
        found.append(best[-1])
        best = (best[:, None] + cost).min(axis=0)
    return np.array(found)


def brute_force(rows, weights, n):
    """Return the least e_2^2 over all ways of giving the rows to n cells."""
    labels = np.array(list(itertools.product(range(n), repeat=len(rows))))
    total = np.zeros(len(labels))
    for cell in range(n):
        w = (labels == cell) * weights
        mean = w @ rows / np.maximum(w.sum(axis=1), 1e-300)[:, None]
        total += (w * ((rows - mean[:, None]) ** 2).sum(axis=2)).sum(axis=1)
    return total.min() / weights.sum()


def inertia(values, weights, points, r):
    """Return e_r^r of scalar points."""
    return weights @ np.abs(values[:, None] - points).min(axis=1) ** r / weights.sum()


def lloyd_step(rows, weights, points):
    """Return the mass and the mean of each cell, and e_2^2. A tie goes to the earlier point."""
    squares = np.stack([((rows - point) ** 2).sum(axis=1) for point in points], axis=1)
    shares = (squares.argmin(axis=1) == np.arange(len(points))[:, None]) * weights / weights.sum()
    moved = [point + w @ (rows - point) / w.sum() for point, w in zip(points, shares, strict=True)]
    return shares.sum(axis=1), np.array(moved), weights @ squares.min(axis=1) / weights.sum()
