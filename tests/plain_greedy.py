"""A greedy sequence on data, for r = 2, in plain NumPy. It imports nothing from greedyq."""

import numpy as np

STARTS, KEPT, LLOYD_STEPS = 64, 32, 4


def errors(rows, n, seed):
    """Return the error after each of n points.

    Each step fills a pool with rows drawn in proportion to their squared distance from the points
    so far, gives each Lloyd's steps, places the best, and keeps the next best distinct ones.
    """
    rng, x = np.random.default_rng(seed), rows - rows.mean(axis=0)
    lengths = (x * x).sum(axis=1)
    squares, pool, inertias = lengths, x[:0], [lengths.mean()]

    def savings(pool):  # by candidate and row: the fall in the row's squared distance
        return 2 * pool @ x.T + (squares - lengths) - (pool * pool).sum(axis=1)[:, None]

    for _ in range(n - 1):
        drawn = rng.choice(len(x), STARTS - len(pool), p=squares / squares.sum())
        pool = np.vstack([pool, x[drawn]])
        for _ in range(LLOYD_STEPS):
            cells = (savings(pool) > 0).astype(float)
            pool = cells @ x / cells.sum(axis=1).clip(1)[:, None]
        gains = savings(pool).clip(0).sum(axis=1)
        order = np.argsort(-gains)
        squares = np.minimum(squares, ((x - pool[order[0]]) ** 2).sum(axis=1))
        inertias.append(squares.mean())
        is_distinct = np.diff(gains[order]) < -1e-9 * gains.max()
        pool = pool[order[1:][is_distinct][:KEPT]]
    return np.sqrt(inertias)


def clusters(rows, dim, count, apart, seed=0):
    """Return rows in clusters of unit variance, with centres drawn from N(0, apart^2 I)."""
    rng = np.random.default_rng(seed)
    centres = apart * rng.normal(size=(count, dim))
    return centres[rng.integers(count, size=rows)] + rng.normal(size=(rows, dim))
