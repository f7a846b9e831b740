"""Seeded random integrals with known values, for checking `integrate`.

`draw` returns one. The kinds are listed in `KINDS`. Nothing here imports greedyq.
"""

import math
from typing import Any, NamedTuple

import genz
import numpy as np
from scipy import special, stats


class Integral(NamedTuple):
    """The integral E f(X), with its exact value and the tolerances to ask for.

    X has independent coordinates. f takes shape (m, d), or (m,) if there is only one
    coordinate.
    """

    kind: str
    laws: list  # for each coordinate, the law's name in scipy and its arguments
    f: Any
    exact: Any
    atol: float = 0.0
    rtol: float = 0.0

    @property
    def text(self):
        return " * ".join(f"{name}({', '.join(map(repr, args))})" for name, args in self.laws)

    @property
    def tolerance(self):
        return np.maximum(self.atol, self.rtol * np.abs(self.exact))


def frozen(law):
    return getattr(stats, law[0])(*law[1])


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def between(rng, lo, hi):
    return round(float(rng.uniform(lo, hi)), 3)


def any_law(rng):
    a, b = between(rng, 0.6, 4), between(rng, 0.6, 4)
    return pick(
        rng, ("norm", (0, 1)), ("uniform", (0, 1)), ("norm", (a, b)), ("uniform", (-a, a + b)),
        ("expon", ()), ("gamma", (a,)), ("beta", (a, b)), ("lognorm", (a / 4,)), ("laplace", ()),
        ("logistic", ()), ("t", (a + 2,)), ("weibull_min", (a,)), ("triang", (a / 4.1,)),
    )  # fmt: skip


# Each of the following returns a scalar law, a function f of one coordinate, and E f(X).


def smooth(rng, strength=1.0):
    t, a = strength * rng.uniform(0.2, 2), between(rng, 1, 4)
    s, phase = min(t, 2) / 5, rng.uniform(0, 1)
    law = any_law(rng)
    mean, std = frozen(law).mean(), frozen(law).std()
    return pick(
        rng,
        (("norm", (0, 1)), lambda x: np.exp(t * x / 2), np.exp(t * t / 8)),
        (("norm", (0, 1)), lambda x: np.cos(t * x + phase), np.exp(-t * t / 2) * np.cos(phase)),
        (("norm", (0, 1)), lambda x: 2 * special.ndtr(t * x + phase),
         2 * special.ndtr(phase / np.hypot(1, t))),
        (("uniform", (0, 1)), lambda x: np.exp(t * x), special.exprel(t)),
        (("uniform", (0, 1)), lambda x: 1 / (1 + (3 * t * x) ** 2), np.arctan(3 * t) / (3 * t)),
        (("expon", ()), lambda x: np.exp(s * x), 1 / (1 - s)),
        (("gamma", (a,)), lambda x: np.exp(-s * x), (1 + s) ** -a),
        (("laplace", ()), lambda x: np.cos(t * x), 1 / (1 + t * t)),
        (("beta", (a, 2)), lambda x: np.exp(t * x), special.hyp1f1(a, a + 2, t)),
        (law, lambda x: 1 + s * ((x - mean) / std) ** 2, 1 + s),
    )  # fmt: skip


def kink(rng):
    k, u = rng.uniform(-1, 3.5), rng.uniform(0, 1)
    call = stats.norm.pdf(k) - k * stats.norm.sf(k)
    black = np.exp(0.125) * special.ndtr(0.5 - k) - np.exp(k / 2) * special.ndtr(-k)
    return pick(
        rng,
        (("norm", (0, 1)), lambda x: np.maximum(x - k, 0), call),
        (("norm", (0, 1)), lambda x: np.abs(x - k), 2 * call + k),
        (("lognorm", (0.5,)), lambda x: np.maximum(x - np.exp(k / 2), 0), black),
        (("uniform", (0, 1)), lambda x: np.abs(x - u), 0.5 - u + u * u),
        (("expon", ()), lambda x: np.minimum(x, 5 * u), -np.expm1(-5 * u)),
    )


def jump(rng, least=1e-6):
    law, p = any_law(rng), np.exp(rng.uniform(np.log(least), np.log(0.7)))
    dist, wide = frozen(law), max(p, 0.01)
    start = rng.uniform(0, 1 - wide)
    lo, hi, (a, b) = dist.ppf(p), dist.isf(p), dist.ppf([start, start + wide])
    return pick(
        rng, (law, lambda x: 1.0 * (x > hi), p), (law, lambda x: 1.0 * (x < lo), p),
        (law, lambda x: 1.0 * ((a < x) & (x < b)), wide),
    )  # fmt: skip


def singular(rng):
    p, a, u = rng.uniform(-0.85, 0.9), between(rng, 1, 3), rng.uniform(0.1, 0.9)
    q = max(p, -0.5)
    return pick(
        rng,
        (("uniform", (0, 1)), lambda x: x**p, 1 / (1 + p)),
        (("uniform", (0, 1)), lambda x: (1 - x) ** q, 1 / (1 + q)),
        (("uniform", (0, 1)), lambda x: -np.log(x), 1.0),
        (("uniform", (0, 1)), lambda x: np.abs(x - u) ** 0.5, (u**1.5 + (1 - u) ** 1.5) / 1.5),
        (("gamma", (a,)), lambda x: x**p, special.poch(a, p)),
        (("gamma", (a / 3,)), np.log, special.digamma(a / 3)),
        (("beta", (a, 0.5)), lambda x: x**p, special.beta(a + p, 0.5) / special.beta(a, 0.5)),
    )


def heavy(rng):
    a, share = between(rng, 0.7, 5), rng.uniform(0.1, 0.7)
    return pick(
        rng,
        (("pareto", (a,)), lambda x: x ** (share * a), 1 / (1 - share)),
        (("lognorm", (a / 3,)), lambda x: x ** (2 * share), np.exp(2 * (share * (a / 3)) ** 2)),
        (("cauchy", ()), lambda x: 1 / (1 + (x / a) ** 2), a / (1 + a)),
        (("t", (a + 2.5,)), np.square, (a + 2.5) / (a + 0.5)),
        (("lomax", (a,)), np.log1p, 1 / a),
        (("levy", ()), lambda x: np.exp(-share * x), np.exp(-np.sqrt(2 * share))),
    )


def discrete(rng):
    mu, p, t = between(rng, 0.5, 30), between(rng, 0.05, 0.9), rng.uniform(-1, 1)
    n, s = int(rng.integers(1, 200)), -np.log1p(-p) * t * 0.8
    law = pick(rng, ("poisson", (mu,)), ("binom", (n, p)), ("nbinom", (3, p)), ("geom", (p,)))
    k, mean = frozen(law).isf(10 ** rng.uniform(-6, -0.3)), frozen(law).mean()
    return pick(
        rng,
        (("poisson", (mu,)), lambda x: np.exp(t * (x - mu)), np.exp(mu * (np.expm1(t) - t))),
        (("poisson", (mu,)), lambda x: x % 2, -np.expm1(-2 * mu) / 2),
        (("geom", (p,)), lambda x: np.exp(s * x), p * np.exp(s) / (1 - (1 - p) * np.exp(s))),
        (("zipf", (4.5,)), lambda x: x, special.zeta(3.5) / special.zeta(4.5)),
        (law, lambda x: 1.0 * (x >= k), frozen(law).sf(k - 1)),
        (law, lambda x: (x / mean) ** 2, frozen(law).moment(2) / mean**2),
    )  # fmt: skip


def peak(rng):
    width, at = 10 ** rng.uniform(-2.4, -1), rng.uniform(0.1, 0.9)
    mass = special.ndtr((1 - at) / width) - special.ndtr(-at / width)
    return pick(
        rng,
        (("uniform", (0, 1)), lambda x: stats.norm.pdf(x, at, width), mass),
        (("norm", (0, 1)), lambda x: stats.norm.pdf(x, 3 * at, 4 * width),
         stats.norm.pdf(3 * at, 0, np.hypot(1, 4 * width))),
    )  # fmt: skip


# The rest build a list of laws, a function f of rows, and E f(X). Each either returns those,
# or returns a function that draws them from a generator.


def joined(pieces, operation):
    """Combine scalar cases, one for each coordinate, by `np.sum` or `np.prod`."""
    laws, functions, means = zip(*pieces, strict=True)

    def f(x):
        return operation([g(column) for g, column in zip(functions, x.T, strict=True)], axis=0)

    return list(laws), f, operation(means)


def dimension(rng, most=50):
    return min(pick(rng, 2, 2, 2, 3, 3, 4, 5, 6, 8, 10, 20, 50), most)


def product_with(piece, most=3):
    """Draw products with up to `most` factors from `piece`. The other factors are smooth."""

    def make(rng):
        d = dimension(rng, 50 if piece is smooth else 6)
        own = 0 if piece is smooth else rng.integers(1, min(d, most) + 1)
        pieces = [piece(rng) if j < own else smooth(rng, 1 / (1 + j)) for j in range(d)]
        return joined([pieces[j] for j in rng.permutation(d)], np.prod)

    return make


def sum_of_kinds(rng):
    kinds = [
        pick(rng, kink, jump, singular, heavy) if j < 2 else smooth for j in range(dimension(rng))
    ]
    return joined([kind(rng) for kind in kinds], np.sum)


def ridge(rng, is_kink):
    """Draw a call (if `is_kink`) or an indicator on a weighted sum whose law is known."""
    d, p = dimension(rng), 10 ** rng.uniform(-3 if is_kink else -6, -0.3)
    if rng.random() < 0.6:
        a = pick(rng, np.ones(d), rng.normal(size=d), 0.7 ** np.arange(d))
        a, k, laws = a / np.linalg.norm(a), stats.norm.isf(p), [("norm", (0, 1))] * d
        call = stats.norm.pdf(k) - k * p
    else:
        a, k, laws = np.ones(d), stats.gamma(d).isf(p), [("expon", ())] * d
        call = d * stats.gamma(d + 1).sf(k) - k * p
    if is_kink:
        return laws, lambda x: np.maximum(x @ a - k, 0), call
    return laws, lambda x: 1.0 * (x @ a > k), p


def event(rng):
    """Draw the indicator of an event, which may be very rare."""
    d, p, law = dimension(rng, 20), 10 ** rng.uniform(-6, -0.3), any_law(rng)
    low, high = frozen(law).isf([p ** (1 / d), -np.expm1(np.log1p(-p) / d)])
    square, corner = stats.chi2(d).isf(p), min(p * math.factorial(d), 1) ** (1 / d)
    return pick(
        rng, ridge(rng, False), ridge(rng, False),
        ([law] * d, lambda x: 1.0 * (x.min(axis=1) > low), p),
        ([law] * d, lambda x: 1.0 * (x.max(axis=1) > high), p),
        ([("norm", (0, 1))] * d, lambda x: 1.0 * ((x * x).sum(axis=1) > square), p),
        ([("uniform", (0, 1))] * d, lambda x: 1.0 * (x.sum(axis=1) < corner),
         corner**d / math.factorial(d)),
    )  # fmt: skip


def kinked(rng):
    d = dimension(rng, 10)
    length = np.sqrt(2) * special.poch(d / 2, 0.5)
    return pick(
        rng, ridge(rng, True), ridge(rng, True), product_with(kink)(rng),
        ([("uniform", (0, 1))] * d, lambda x: x.max(axis=1), d / (d + 1)),
        ([("expon", ())] * d, lambda x: x.min(axis=1), 1 / d),
        ([("norm", (0, 1))] * d, lambda x: np.linalg.norm(x, axis=1), length),
    )  # fmt: skip


def smooth_plus(rough):
    """Draw a smooth function plus a small multiple of a case from `rough`."""

    def make(rng):
        laws, f, exact = rough(rng)
        dist, size = frozen(laws[0]), 10 ** rng.uniform(-2, 0)
        mean, std = dist.mean(), dist.std()
        if rng.random() < 0.5 or len(set(laws)) > 1:
            return (
                laws,
                lambda x: ((x[:, 0] - mean) / std) ** 2 + size * f(x),
                1 + size * exact,
            )
        if laws[0] == ("norm", (0, 1)):
            d = len(laws)
            return (
                laws,
                lambda x: np.cos(x.sum(axis=1) / d**0.5) + size * f(x),
                np.exp(-0.5) + size * exact,
            )
        return laws, lambda x: x.mean(axis=1) + size * f(x), mean + size * exact

    return make


def of_genz(families):
    def make(rng):
        d, law = dimension(rng, 10), pick(rng, "uniform", "norm")
        return [(law, (0, 1))] * d, *genz.draw(pick(rng, *families), d, law, rng)

    return make


def vector(rng):
    d, strikes = dimension(rng, 5) - 1, np.sort(rng.uniform(-1, 3.5, 3))
    t, sizes = rng.uniform(0.1, 1, 3), 10 ** rng.uniform(-3, 1, 3)
    calls = stats.norm.pdf(strikes) - strikes * stats.norm.sf(strikes)
    rough = rng.integers(0, 2) * np.array([False, True, True])

    def f(x):
        z = x.reshape(len(x), -1).sum(axis=1, keepdims=True) / d**0.5
        return sizes * np.where(rough, np.maximum(z - strikes, 0), np.exp(t * z))

    return [("norm", (0, 1))] * d, f, sizes * np.where(rough, calls, np.exp(t * t / 2))


def alone(piece):
    """Draw a scalar case as an integral in one dimension."""

    def make(rng):
        law, f, exact = piece(rng)
        return [law], f, exact

    return make


def line_plus_rough(rng):
    law, f, exact = pick(rng, kink, jump)(rng)
    return [law], lambda x: x + 1e-2 * f(x), frozen(law).mean() + 1e-2 * exact


def tiny(rng):
    """Draw a case that is scaled by a factor as small as 1e-30."""
    laws, f, exact = pick(
        rng, alone(jump), alone(kink), alone(discrete), event, product_with(smooth)
    )(rng)
    size = 10 ** rng.uniform(-30, 0)
    return laws, lambda x: size * f(x), size * exact


PIECES = smooth, kink, jump, singular, heavy, discrete, peak
KINDS = {
    **{f"1-D {p.__name__}": alone(p) for p in PIECES},
    "1-D smooth + rough": line_plus_rough,
    "smooth": product_with(smooth), "Genz, smooth": of_genz(genz.SMOOTH),
    "Genz, rough": of_genz(["kink", "jump"]), "kink": kinked, "indicator": event,
    "singular": product_with(singular), "heavy": product_with(heavy),
    "discrete": product_with(discrete), "peak": product_with(peak, 2), "sum": sum_of_kinds,
    "smooth + kink": smooth_plus(kinked), "smooth + indicator": smooth_plus(event),
    "vector": vector, "tiny": tiny,
}  # fmt: skip


def draw(index, seed=0):
    """Return an integral with a tolerance from 1e-2 to 1e-8, absolute or relative."""
    rng, kind = np.random.default_rng([seed, index]), list(KINDS)[index % len(KINDS)]
    case, level = Integral(kind, *KINDS[kind](rng)), 10.0 ** -rng.integers(2, 9)
    if kind == "tiny" or rng.random() < 0.2 or np.max(np.abs(case.exact)) > 1e3:
        return case._replace(rtol=max(10 * level, 1e-7))
    return case._replace(atol=level)
