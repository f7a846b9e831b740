"""Random baskets and spreads, and their prices by QuantLib. Nothing here imports greedyq."""

import numpy as np
import QuantLib as ql


def random_case(seed):
    """Return a basket (even seeds) or spread: 2 to 6 assets, vol to 100%, up to 10 years."""
    rng = np.random.default_rng(seed)
    d = int(rng.integers(2, 7))
    loadings = rng.normal(size=(d, d + rng.integers(0, 4))) + rng.integers(0, 2)
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    corr = loadings @ loadings.T
    np.fill_diagonal(corr, 1.0)
    weights = rng.uniform(0.1, 1, d) * (np.r_[1, -1, rng.choice([-1, 1], d - 2)] if seed % 2 else 1)
    weights /= np.abs(weights).sum()
    spot = rng.uniform(50, 150, d)
    return {
        "spot": spot,
        "vol": rng.uniform(0.05, 1, d),
        "corr": corr,
        "weights": weights,
        "strike": weights @ spot + 0.25 * rng.normal() * np.abs(weights) @ spot,
        "rate": rng.uniform(0, 0.08),
        "dividend": rng.uniform(0, 0.04),
        "maturity": int(rng.integers(30, 3651)) / 365,
        "put": bool(rng.integers(0, 2)),
    }


def choi_pricer(case, fineness, nodes=2**20):
    """Return a function that prices the case with ``ChoiBasketEngine`` at lambda = fineness."""
    today, count = ql.Date(1, 1, 2026), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today

    def curve(rate):
        return ql.YieldTermStructureHandle(ql.FlatForward(today, float(rate), count))

    processes = [
        ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(float(spot))),
            curve(case["dividend"]),
            curve(case["rate"]),
            ql.BlackVolTermStructureHandle(
                ql.BlackConstantVol(today, ql.NullCalendar(), float(vol), count)
            ),
        )
        for spot, vol in zip(case["spot"], case["vol"], strict=True)
    ]
    plain = ql.PlainVanillaPayoff(
        ql.Option.Put if case["put"] else ql.Option.Call, float(case["strike"])
    )
    payoff = ql.AverageBasketPayoff(plain, ql.Array([float(w) for w in case["weights"]]))
    option = ql.BasketOption(payoff, ql.EuropeanExercise(today + round(365 * case["maturity"])))
    corr = ql.Matrix(np.asarray(case["corr"], dtype=float).tolist())

    def price():
        option.setPricingEngine(ql.ChoiBasketEngine(processes, corr, fineness, nodes))
        return option.NPV()

    return price


def choi_price(case, fineness, nodes):
    """Return the price, or NaN where the engine gives up."""
    try:
        return choi_pricer(case, fineness, nodes)()
    except RuntimeError:
        return np.nan
