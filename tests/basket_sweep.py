"""Price seeded baskets, count those that converge, and check each against a simulation.

Usage: python tests/basket_sweep.py [COUNT [SEED]]
"""

import sys
import time

import numpy as np
from scipy import special, stats

from greedyq import pricing


def draw(rng, least, most):
    """Return the option, model and maturity of a random basket of `least` to `most` assets.

    Volatilities are from 15 to 50%. The correlation is constant and positive, constant and
    negative, that of a few common factors, or a general random one.
    """
    d, kind = int(rng.integers(least, most + 1)), rng.integers(4)
    if kind < 2:
        corr = np.full((d, d), rng.uniform(-1 / (d - 1), 0) if kind else rng.uniform(0, 0.95))
    else:
        loadings = rng.normal(size=(d, rng.integers(1, 4) if kind == 2 else d + 1))
        cov = loadings @ loadings.T + (kind == 2) * np.diag(rng.uniform(0.2, 2, d))
        corr = cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov)))
    np.fill_diagonal(corr, 1.0)
    model = pricing.BlackScholes(
        rng.uniform(80, 120, d), rng.uniform(0.15, 0.5, d), 0.03, corr=corr
    )
    weights = rng.dirichlet(np.full(d, 4.0))
    option = pricing.Basket(
        weights, weights @ model.spot * rng.uniform(0.85, 1.15), rng.random() < 0.5
    )
    return option, model, rng.uniform(0.25, 2)


def simulated(option, model, maturity, size=1 << 17):
    """Return the price and its standard error, from 8 sets of `size` Sobol' points.

    The normal factors are rotated so that the first one moves the basket most. The put is
    simulated, because its payoff is bounded, and a call follows by parity.
    """
    std, forward = model.vol * np.sqrt(maturity), model.spot * np.exp(model.rate * maturity)
    values, axes = np.linalg.eigh(model.corr)
    root = std[:, None] * axes * np.sqrt(values.clip(0))
    lead = (option.weights * forward) @ root
    root = root @ np.linalg.qr(np.column_stack([lead, np.eye(model.dim)[:, :0:-1]]))[0]
    means = []
    for seed in range(8):
        z = special.ndtri(stats.qmc.Sobol(model.dim, rng=seed).random(size) + 2.0**-31)
        level = np.exp(z @ root.T - std**2 / 2) @ (option.weights * forward)
        means.append(np.maximum(option.strike - level, 0).mean())
    parity = 0 if option.put else option.weights @ forward - option.strike
    discount = np.exp(-model.rate * maturity)
    return discount * (np.mean(means) + parity), discount * stats.sem(means)


def main(count=100, seed=0):
    failed = False
    for least, most, atol in ((2, 10, 1e-4), (11, 50, 1e-3)):
        rng, seconds, converged, wrong = np.random.default_rng([seed, most]), [], 0, 0
        for _ in range(count):
            case, began = draw(rng, least, most), time.perf_counter()
            result = pricing.price(*case, atol=atol)
            seconds.append(time.perf_counter() - began)
            value, standard_error = simulated(*case, size=1 << 15)
            converged += result.converged
            wrong += result.converged and abs(result.value - value) > atol + 5 * standard_error
        print(
            f"{least} to {most} assets at {atol:g}: {converged} of {count} converge, {wrong} are "
            f"disputed; median time {np.median(seconds) * 1e3:.0f} ms"
        )
        failed |= converged < 0.95 * count or wrong > 0.01 * count
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
