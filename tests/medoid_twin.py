"""Greedy medoids by their definition, on a full matrix of costs. It uses nothing of greedyq."""

import numpy as np
from scipy.spatial.distance import cdist

TIE = 1e-12


def distances(data, norm=2, transform=None):
    """Return the matrix of the distances |T (x - y)|_p between the rows."""
    x = np.reshape(data, (len(data), -1)).astype(float)
    if transform is None and norm in (1, 2, np.inf):
        return cdist(x, x, {1: "cityblock", 2: "euclidean", np.inf: "chebyshev"}[norm])
    apart = x[:, None] - x
    return np.linalg.norm(apart if transform is None else apart @ np.transpose(transform), norm, 2)


def greedy_medoids(data, n, weights=None, r=2, norm=2, transform=None, start=()):
    """Return the indices, the error after each, and the last weights. ``start`` holds indices.

    Each step takes the first row whose gain ties with the largest. It stops if the error is 0.
    """
    lengths = distances(data, norm, transform)
    w = np.ones(len(data)) if weights is None else np.asarray(weights, float)
    w, costs = w / w.sum(), lengths**r
    chosen, errors, now = [], [], None
    while len(chosen) < n and (len(chosen) < len(start) or now is None or w @ now > 0):
        gains = ((-costs if now is None else np.maximum(now - costs, 0)) * w).sum(axis=1)
        best = np.argmax(gains >= gains.max() - TIE * abs(gains.max()))
        chosen.append(start[len(chosen)] if len(chosen) < len(start) else best)
        now = costs[chosen[-1]] if now is None else np.minimum(now, costs[chosen[-1]])
        errors.append((w @ now) ** (1 / r))
    to_points = lengths[:, chosen]
    owner = np.argmax(to_points <= to_points.min(axis=1, keepdims=True) * (1 + TIE / 4), axis=1)
    return np.array(chosen), np.array(errors), np.bincount(owner, w, len(chosen))
