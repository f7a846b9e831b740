"""Adaptive integration and pricing: time, and accuracy within a budget."""

import numpy as np

import greedyq as gq
from greedyq import pricing

from .common import BASKETS, basket, seconds, sized


def own_work(d: int, evaluations: int) -> float:
    """Return the microseconds per evaluation that `integrate` spends outside the integrand."""
    inside = []

    def f(x: np.ndarray) -> np.ndarray:
        out: list[np.ndarray] = []
        inside.append(seconds(lambda: out.append(np.sqrt(np.abs(x.sum(axis=1)) ** 3))))
        return out[0]

    law = f"uniform(-0.1, 1)^{d}"
    results: list[gq.Estimate] = []
    total = seconds(lambda: results.append(gq.integrate(f, law, atol=0, max_evals=evaluations)))
    return (total - sum(inside)) / results[0].evaluations * 1e6


class Integrate:
    params = [2, 5, 20]
    param_names = ["d"]
    unit = "microseconds per evaluation"

    def setup(self, d: int) -> None:
        own_work(d, sized(10**5, 2000))

    def track_own_work(self, d: int) -> float:
        return min(own_work(d, sized(10**5, 2000)) for _ in range(3))


def _daily_asian() -> tuple[pricing.Basket, pricing.BlackScholes, float]:
    """Return an Asian call on 250 daily prices, written as a basket of 250 correlated assets."""
    t = np.arange(1, 251) / 250
    corr = np.sqrt(np.minimum.outer(t, t) / np.maximum.outer(t, t))
    model = pricing.BlackScholes(100 * np.exp(0.05 * (t - 1)), 0.2 * np.sqrt(t), 0.05, corr=corr)
    return pricing.Basket(np.full(250, 1 / 250), 100), model, 1.0


TO_TOLERANCE = {
    "a kink on the line": lambda: gq.integrate(lambda x: np.abs(x - 0.3), "norm"),
    "smooth, d = 4": lambda: gq.integrate(lambda x: np.exp(x.sum(axis=1)), "uniform^4"),
    "a kink, d = 4, to 1e-3": lambda: gq.integrate(lambda x: x.max(axis=1), "norm^4", atol=1e-3),
    "a daily Asian, to 1e-3": lambda: pricing.price(*_daily_asian(), atol=1e-3),
}


class ToTolerance:
    params = list(TO_TOLERANCE)
    param_names = ["job"]

    def setup(self, job: str) -> None:
        TO_TOLERANCE[job]()

    def time_job(self, job: str) -> None:
        TO_TOLERANCE[job]()

    def track_evaluations(self, job: str) -> int:
        return TO_TOLERANCE[job]().evaluations

    track_evaluations.unit = "evaluations"  # type: ignore[attr-defined]


class Baskets:
    params = ["paper basket", "five assets", "ten assets"]
    param_names = ["case"]

    def setup(self, case: str) -> None:
        self.given = basket(case)
        self.time_price(case)

    def time_price(self, case: str) -> None:
        pricing.price(*self.given, atol=1e-5)

    def time_greeks(self, case: str) -> None:
        pricing.greeks(*self.given, atol=1e-5)

    def track_error_within_budget(self, case: str) -> float:
        budget = 1000 if case == "paper basket" else 8000
        return float(
            abs(pricing.price(*self.given, max_evals=budget).value - BASKETS[case]["price"])
        )

    track_error_within_budget.unit = "error"  # type: ignore[attr-defined]
