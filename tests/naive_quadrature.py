"""Any contract on one Gaussian factor, by quadrature. Nothing here imports greedyq.

The factor is the logarithm of a Black-Scholes price, or an Ornstein-Uhlenbeck process. Each date
has Gauss-Legendre panels of its own, with an edge at every level where the value jumps or has a
kink. If all such levels are given, the error falls geometrically as the panels are halved. A kink
that moves leaves an error of second order, except that a Bermudan's boundaries of exercise are
found on each date and become edges too.
"""

from itertools import pairwise

import numba
import numpy as np
from naive_markets import Estimate, Market, integral, settled
from scipy import stats

REACH = 7.5  # in standard deviations
NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)


# Numba takes seconds to compile `searchsorted` and array expressions, so the caller has those.
@numba.njit(error_model="numpy", fastmath=True)
def _write_normal_means(means, std, starts, stops, nodes, weights, values, found):
    """Fill the zeros of `found` with the expectations, each over the nodes in its own range."""
    for i in range(len(means)):
        total = 0.0
        for j in range(starts[i], stops[i]):
            mass = weights[j] * np.exp(-0.5 * ((nodes[j] - means[i]) / std) ** 2)
            total += mass
            for column in range(values.shape[1]):
                found[i, column] += mass * values[j, column]
        for column in range(values.shape[1]):
            found[i, column] /= total


def _expectations(means, std, nodes, weights, values):
    """Return the expectation of each column of `values` under a normal law with each mean."""
    means, found = means.clip(nodes[0], nodes[-1]), np.zeros((len(means), values.shape[1]))
    starts, stops = (nodes.searchsorted(means + side * (REACH + std) * std) for side in (-1, 1))
    _write_normal_means(means, std, starts, stops, nodes, weights, values.copy(order="C"), found)
    return found


def _panels(low, high, levels, width):
    """Return the nodes and weights of panels no wider than `width`, with edges at the levels."""
    cuts = np.unique([low, high, *(level for level in levels if low < level < high)])
    parts = [np.linspace(a, b, int((b - a) / width) + 2)[:-1] for a, b in pairwise(cuts)]
    edges = np.append(np.concatenate(parts), high)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + NODES)).ravel(), (half * WEIGHTS).ravel()


def _transition(market, early, late):
    """Return a, b and s such that the factor goes from x to a x + b + s N(0, 1)."""
    if isinstance(market, Market):
        variance = integral(market.vol, late, 2) - integral(market.vol, early, 2)
        return 1.0, market.carry(late) - market.carry(early) - variance / 2, np.sqrt(variance)
    decay = np.exp(-market.speed * (late - early))
    return decay, market.mean * (1 - decay), market.vol * np.sqrt((1 - decay**2) / 2 / market.speed)


def _crossings(points, gains):
    """Return where `gains` changes sign, by linear interpolation between the points."""
    i = np.flatnonzero(np.diff(gains > 0))
    return points[i] + (points[i + 1] - points[i]) * gains[i] / (gains[i] - gains[i + 1])


def _solve(step, market, dates, levels, columns, payoff, fineness):
    """Return the value and the Greeks, on panels of 3 / `fineness` standard deviations."""
    is_price = isinstance(market, Market)
    cash = {t: amount for t, amount in getattr(market, "cash", ()) if t <= dates[-1]}
    factor, state = (np.log, np.exp) if is_price else (np.asarray, np.asarray)
    start, times = factor(market[0]), np.unique([0, *dates, *cash])
    moves = [_transition(market, *span) for span in pairwise(times)]
    nodes = weights = values = None
    for k in range(len(moves) - 1, -1, -1):
        t, (decay, drift, std) = times[k + 1], _transition(market, 0, times[k + 1])
        low, high = decay * start + drift + np.array([-1, 1]) * (REACH + std * is_price) * std
        paid = sum(amount for date, amount in cash.items() if date < t)
        if paid:
            low = np.log(max(np.exp(low) - 2 * paid, 1e-3 * np.exp(low)))
        amount, width = cash.get(t, 0), 3 * min(move[2] for move in moves[k : k + 2]) / fineness
        edges = factor(np.add(levels, amount))
        for is_final in (False, True)[payoff is None :]:  # a first pass finds the boundaries
            points, masses = _panels(low, high, edges, width)
            states = np.maximum(state(points) - amount, 1e-300) if amount else state(points)
            later = np.zeros((len(points), columns or 1))
            if values is not None:
                decay, drift, std = moves[k + 1]
                later = _expectations(decay * factor(states) + drift, std, nodes, weights, values)
                later *= np.exp(integral(market.rate, t) - integral(market.rate, times[k + 2]))
            if not is_final:
                edges = np.append(edges, _crossings(points, payoff(states) - later[:, 0]))
        if t in dates:
            later = step(t, states, later if columns else later[:, 0])
        nodes, weights, values = points, masses, np.array(later, float).reshape(len(points), -1)
    decay, drift, std = moves[0]
    z = (nodes - decay * start - drift) / std
    masses = weights * stats.norm.pdf(z) / std * np.exp(-integral(market.rate, times[1]))
    kernels = np.array([z**0, z * decay / std, (z**2 - 1) * (decay / std) ** 2])
    value, delta, gamma = (kernels * masses) @ (values if columns else values[:, 0])
    if not is_price:
        return {"value": value, "delta": delta, "gamma": gamma}
    delta, gamma = delta / market.spot, (gamma - delta) / market.spot**2
    theta = market.theta(value, delta, gamma)
    return {"value": value, "delta": delta, "gamma": gamma, "theta": theta}


def rollback(step, market, dates, levels=(), columns=None, accuracy=1e-6, payoff=None):
    """Return the reference of the contract whose value on a date is `step(t, states, later)`.

    `later` is the discounted expectation of the next date's value, and is zero on the last date.
    `market` is a `Market` or a scalar `Reverting`. Its cash dividends must be too small to take
    the price near 0. The panels are halved until the value reaches `accuracy`, or has been
    computed seven times. A Bermudan gives its `payoff`, to have its boundaries found.
    """
    history = []
    for level in range(7):
        history.append(_solve(step, market, dates, levels, columns, payoff, 2.0 ** (level - 0.5)))
        if level >= 2 and np.max(settled(history)["value"].accuracy) <= accuracy:
            break
    return settled(history)


def bermudan(payoff, market, dates, levels=(), accuracy=1e-6):
    """Return the reference of a Bermudan whose payoff is never negative."""
    step = lambda t, states, later: np.maximum(payoff(states), later)  # noqa: E731
    return rollback(step, market, dates, levels, None, accuracy, payoff)


def swing(payoff, market, dates, rights, levels=(), accuracy=1e-5):
    """Return the reference of a swing that uses from `rights[0]` to `rights[1]` rights."""
    least, most = rights

    def step(t, states, later):  # column j holds the value once j rights have been used
        used = payoff(states)[:, None] + later[:, 1:]
        may_wait = np.arange(most) + np.sum(np.asarray(dates) > t) >= least
        best = np.where(may_wait, np.maximum(used, later[:, :-1]), used)
        return np.column_stack([best, later[:, -1]])

    found = rollback(step, market, dates, levels, most + 1, accuracy)
    return {name: Estimate(value[0], error[0]) for name, (value, error) in found.items()}


def strip_on_sum(process, dates, strike, is_digital):
    """Return the closed form of a call on the sum of Ornstein-Uhlenbeck factors on every date.

    A digital call pays 1. The sum is normal, so each date's price is Bachelier's.
    """
    value, delta, gamma = 0, 0, 0
    speeds = np.add.outer(process.speed, process.speed)
    for t in dates:
        decay, discount = np.exp(-process.speed * t), np.exp(-process.rate * t)
        std = np.sqrt(process.vol @ (process.corr * -np.expm1(-speeds * t) / speeds) @ process.vol)
        z = (np.sum(process.mean + (process.start - process.mean) * decay) - strike) / std
        mass, density = stats.norm.cdf(z), stats.norm.pdf(z)
        derivatives = [std * (z * mass + density), mass, density / std, -z * density / std**2]
        own, first, second = discount * np.array(derivatives[is_digital:][:3])
        value, delta = value + own, delta + first * decay
        gamma = gamma + second * np.outer(decay, decay)
    return settled([{"value": value, "delta": delta, "gamma": gamma}] * 3)
