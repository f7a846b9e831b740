"""Slow and obvious trees and option prices. Nothing here imports greedyq."""

import numpy as np
from scipy import integrate, linalg, signal, stats


def transition(points, means, std, order):
    """Return the dense transition matrix from normal laws, one for each mean, to sorted points.

    At order 1 it holds the probabilities of the cells. At order 3 it integrates, over each
    cell, the parabola through the cell's point and two neighbours.
    """
    edges = np.concatenate([[-np.inf], (points[1:] + points[:-1]) / 2, [np.inf]])
    if order == 1:
        return np.diff(stats.norm.cdf(edges, means[:, None], std), axis=1)
    matrix, (nodes, weights) = (
        np.zeros((len(means), len(points))),
        np.polynomial.legendre.leggauss(60),
    )
    for i, mean in enumerate(means):
        ends = edges.clip(mean - 10 * std, mean + 10 * std)
        for j in range(len(points)):
            half = (ends[j + 1] - ends[j]) / 2
            x = ends[j] + half * (1 + nodes)
            mass = half * weights * np.exp(-0.5 * ((x - mean) / std) ** 2) / std
            near = np.arange(3) + min(max(j - 1, 0), len(points) - 3)
            for k in near:
                basis = np.prod(
                    [(x - points[o]) / (points[k] - points[o]) for o in near if o != k], 0
                )
                matrix[i, k] += mass @ basis / np.sqrt(2 * np.pi)
    return matrix


def bermudan(payoff, spot, vol, rate, dividend, dates, size=2**14, through=None):
    """Price a Black-Scholes Bermudan by convolution on `size` evenly spaced log-prices.

    The mesh is shifted so that the price `through`, where the payoff may jump, lies midway
    between two of its points.
    """
    times, std = np.append(0, dates), vol * np.sqrt(dates[-1])
    drift = rate - dividend - vol**2 / 2
    gap = 2 * (8 * std + std**2 + abs(drift) * dates[-1]) / size
    x = gap * np.arange(-size // 2, size // 2 + 1)
    if through:
        x += (np.log(through / spot) + gap / 2) % gap
    values = rewards = payoff(spot * np.exp(x))
    for k in range(len(dates) - 1, 0, -1):
        dt = times[k + 1] - times[k]
        reach = int((9 * vol * np.sqrt(dt) + (abs(drift) + vol**2) * dt) / gap) + 1
        kernel = stats.norm.pdf(
            gap * np.arange(reach, -reach - 1, -1), drift * dt, vol * np.sqrt(dt)
        )
        held = signal.convolve(np.pad(values, reach, "edge"), kernel / kernel.sum(), "valid")
        values = np.maximum(rewards, np.exp(-rate * dt) * held)
    density = stats.norm.pdf(x, drift * dates[0], vol * np.sqrt(dates[0]))
    return float(np.exp(-rate * dates[0]) * density @ values / density.sum())


def local_vol(payoff, spot, vol, rate, dividend, dates, top, size=4000, steps=2000, american=False):
    """Price a Bermudan under a local volatility, by Crank-Nicolson on prices from 0 to `top`.

    Going back from each date, the first two steps are replaced by four implicit half steps,
    which damp the oscillations that a kink causes.
    """
    s = np.linspace(0, top, size + 1)
    gap, times, values = s[1], np.append(0, dates), payoff(s)
    for k in range(len(dates), 0, -1):
        count = int(np.ceil(steps * (times[k] - times[k - 1]) / times[-1])) + 4
        dt, t = (times[k] - times[k - 1]) / count, times[k]
        for length, implicit in [(dt / 2, 1.0)] * 4 + [(dt, 0.5)] * (count - 2):
            spread = 0.5 * (s[1:-1] * vol(t - length / 2, s[1:-1]) / gap) ** 2
            carry = 0.5 * (rate - dividend) * s / gap
            down = np.concatenate([[0], spread - carry[1:-1], [-2 * carry[-1]]])
            up = np.concatenate([[0], spread + carry[1:-1], [0]])
            own = -down - up - rate
            change = own * values + down * np.roll(values, 1) + up * np.roll(values, -1)
            bands = -implicit * length * np.array([np.roll(up, 1), own, np.roll(down, -1)])
            bands[1] += 1
            values = linalg.solve_banded((1, 1), bands, values + (1 - implicit) * length * change)
            values, t = np.maximum(values, payoff(s)) if american else values, t - length
        values = np.maximum(values, payoff(s)) if k > 1 else values
    near = np.argsort(np.abs(s - spot))[:4]
    return float(np.polyfit(s[near] - spot, values[near], 3)[-1])


def cev_call(spot, strike, scale, power, rate, dividend, maturity):
    """Return the closed form for dS = (rate - dividend) S dt + scale S^power dW, absorbed at 0."""
    carry, gap = rate - dividend, 1 - power
    variance = scale**2 * integrate.quad(lambda t: np.exp(-2 * carry * gap * t), 0, maturity)[0]
    a = (strike * np.exp(-carry * maturity)) ** (2 * gap) / (gap**2 * variance)
    c = spot ** (2 * gap) / (gap**2 * variance)
    asset = spot * np.exp(-dividend * maturity) * stats.ncx2.sf(a, 1 / gap + 2, c)
    return asset - strike * np.exp(-rate * maturity) * stats.ncx2.cdf(c, 1 / gap, a)
