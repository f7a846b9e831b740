"""Check ``converged`` on seeded contracts with independent prices.

Usage: python tests/exercise_sweep.py [COUNT [SEED]]

Geometric baskets and exchange options reduce exactly to one asset. Bermudans on one asset are
priced by `naive_trees`, Americans by QuantLib, and CEV calls by their closed form.
"""

import sys
import time
from collections import Counter, defaultdict
from functools import partial
from typing import Any, NamedTuple

import naive_trees as naive
import numpy as np
import QuantLib as ql

from greedyq import pricing


class Case(NamedTuple):
    """A contract, the tolerance to price it to, and a way to price it independently."""

    kind: str
    payoff: Any
    model: Any
    when: Any  # the dates, or an American's maturity
    atol: float
    reference: Any  # a function without arguments that returns the independent price

    def run(self):
        method = pricing.bermudan if np.ndim(self.when) else pricing.american
        return method(self.payoff, self.model, self.when, atol=self.atol)


def quantlib_process(spot, vol, rate, dividend):
    """Return today's date and QuantLib's Black-Scholes process. Its year has 360 days."""
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual360()))
        for r in (dividend, rate)
    ]
    vols = ql.BlackConstantVol(today, ql.NullCalendar(), vol, ql.Actual360())
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    return today, ql.BlackScholesMertonProcess(quote, *curves, ql.BlackVolTermStructureHandle(vols))


def one_asset(sign, strike, spot, vol, rate, dividend, when):
    """Return an independent price of max(sign * (S - strike), 0) with early exercise.

    `when` holds the dates of a Bermudan, or is the maturity of an American. A call is priced as
    a put, whose payoff is bounded, by swapping spot with strike and rate with dividend.
    """
    if sign > 0:
        return one_asset(-1, spot, strike, vol, dividend, rate, when)
    payoff = lambda s: np.maximum(strike - s, 0)  # noqa: E731
    if np.ndim(when):
        return naive.bermudan(
            payoff, spot, vol, rate, dividend, when, 2 ** (15 if vol > 0.01 else 19)
        )
    if max(rate, dividend) < 0:  # there may be two boundaries, which QuantLib's engine refuses
        dates = [when * np.linspace(0, 1, n + 1)[1:] for n in (256, 512, 1024)]
        prices = [naive.bermudan(payoff, spot, vol, rate, dividend, d) for d in dates]
        coarse, fine = 2 * np.array(prices[1:]) - prices[:-1]
        return max(fine + (fine - coarse) / (2**1.5 - 1), payoff(spot))
    today, process = quantlib_process(spot, vol * when**0.5, rate * when, dividend * when)
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.AmericanExercise(today, today + 360)
    )
    option.setPricingEngine(
        ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())
    )
    return option.NPV()


def correlation(rng, dim):
    """Return a random correlation matrix. One in three is singular or nearly so."""
    rows = rng.normal(size=(dim, dim + 1))
    if rng.random() < 1 / 3:
        rows = rng.choice([0, 0.003, 0.03, 0.1]) * rows + np.outer(
            rng.choice([-1, 1], dim), rows[0]
        )
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows @ rows.T


def schedule(rng, maturity, most):
    """Return up to `most` exercise dates, evenly or unevenly spaced, that end at the maturity."""
    count = int(rng.choice([n for n in (1, 2, 4, 9, 12, 24, 52, 250) if n <= most]))
    gaps = np.ones(count) if rng.random() < 0.6 else rng.exponential(size=count) ** 1.5 + 0.02
    return maturity * np.cumsum(gaps) / gaps.sum()


KINDS = (
    "vanilla", "vanilla", "exotic", "american", "american", "exchange", "exchange",
    "geometric 2", "geometric 3", "geometric 4", "geometric 5", "american 2", "local",
)  # fmt: skip


def draw(index, seed=0):
    """Return the seeded contract number `index`. The kinds take turns."""
    rng, kind = np.random.default_rng([seed, index]), KINDS[index % len(KINDS)]
    dim = 2 if kind == "exchange" else int(kind[-1]) if kind[-1].isdigit() else 1
    maturity, rate = np.exp(rng.uniform(np.log(0.1), np.log(5))), rng.uniform(-0.03, 0.1)
    spot, vol = rng.uniform(80, 120, dim), rng.uniform(0.08, 0.6, dim)
    dividend, corr = rng.uniform(-0.02, 0.1, dim) * (rng.random() < 0.8), correlation(rng, dim)
    sign, moneyness = int(rng.choice([-1, 1])), rng.normal(0, 0.8)
    when = (
        maturity if "american" in kind else schedule(rng, maturity, [250, 52, 24, 12, 9][dim - 1])
    )
    finest = [-5, -3.5, -3, -2.3, -2][dim - 1] + ("american" in kind or kind == "local") * 0.8
    atol = 10 ** rng.uniform(finest, min(finest + 2.5, -1))
    if dim == 1:
        market = spot[0], vol[0], rate, dividend[0]
        model, strike = (
            pricing.BlackScholes(*market),
            spot[0] * np.exp(moneyness * vol[0] * maturity**0.5),
        )
    else:
        model = pricing.BlackScholes(spot, vol, rate, dividend, corr)
    cov = corr * np.outer(vol, vol)

    if kind in ("vanilla", "american"):
        payoff = (pricing.Call if sign > 0 else pricing.Put)(strike)
        reference = partial(one_asset, sign, strike, *market, when)
    elif kind == "exotic":
        width = strike * rng.uniform(0.03, 0.3)
        payoff = [
            lambda s: 10.0 * (sign * (s - strike) > 0),
            lambda s: np.maximum(width - np.abs(s - strike), 0),
            lambda s: np.abs(s - strike),
            lambda s: np.clip(sign * (s - strike), 0, width),
        ][rng.integers(4)]
        reference = partial(naive.bermudan, payoff, *market, when, 2**17, strike)
    elif kind == "exchange":  # in units of the second asset, whose yield is then the rate
        payoff, spread = (
            pricing.Spread(0.0),
            np.sqrt(max(cov[0, 0] + cov[1, 1] - 2 * cov[0, 1], 1e-12)),
        )
        reference = partial(one_asset, 1, spot[1], spot[0], spread, dividend[1], dividend[0], when)
    elif kind == "local":
        power = rng.choice([0.25, 0.5, 0.75])
        scale, when = vol[0] * spot[0] ** (1 - power), when[:: -(-len(when) // 12)]
        local = lambda t, s: scale * s ** (power - 1)  # noqa: E731
        model = pricing.LocalVol(spot[0], local, rate, dividend[0])
        if len(when) < 3:
            payoff, when = pricing.Call(strike), when[-1:]
            reference = partial(
                naive.cev_call, spot[0], strike, scale, power, rate, dividend[0], when[0]
            )
        else:
            payoff = pricing.Put(strike)
            top = strike * np.ceil(spot[0] / strike * (1 + 6 * vol[0] * maturity**0.5) ** 1.4)
            size = round(top / strike) * int(12000 * strike / top)  # the strike is on the mesh
            reference = partial(
                naive.local_vol, payoff, spot[0], local, rate, dividend[0], when, top, size, 1000
            )
    else:
        shares = rng.dirichlet(np.full(dim, 3.0)) if rng.random() < 0.5 else np.full(dim, 1 / dim)
        level, variance = np.exp(shares @ np.log(spot)), max(shares @ cov @ shares, 1e-12)
        strike = level * np.exp(moneyness * np.sqrt(variance * maturity))
        payoff = lambda s: np.maximum(sign * (np.exp(np.log(s) @ shares) - strike), 0)  # noqa: E731
        carried = shares @ (dividend + vol**2 / 2) - variance / 2
        reference = partial(one_asset, sign, strike, level, np.sqrt(variance), rate, carried, when)
    return Case(kind, payoff, model, when, atol, reference)


def main(count=390, seed=0):
    tally, seconds = defaultdict(Counter), defaultdict(list)
    for index in range(count):
        case, began = draw(index, seed), time.perf_counter()
        result = case.run()
        seconds[case.kind].append(time.perf_counter() - began)
        miss = abs(result.value - case.reference())
        is_wrong = result.converged and miss > case.atol
        for key in (case.kind, "all"):
            tally[key].update(
                cases=1,
                converged=result.converged,
                wrong=is_wrong,
                beyond=miss > result.error + 1e-6,
            )
        if is_wrong or not result.converged:
            print(
                f"{index} {case.kind}: atol {case.atol:.1e}, error {result.error:.1e}, "
                f"off by {miss:.1e}"
            )
    print("kind          cases  converged  of those wrong  beyond their error  median time")
    for kind, counts in sorted(tally.items()):
        times = seconds.get(kind) or np.concatenate(list(seconds.values()))
        figures = "{cases:5}{converged:11}{wrong:16}{beyond:20}".format(**counts)
        print(f"{kind:14}{figures}{np.median(times) * 1e3:10.0f} ms")
    return int(tally["all"]["wrong"] > 0.01 * tally["all"]["converged"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
