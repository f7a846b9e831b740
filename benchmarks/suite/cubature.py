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
