"""Trees, early exercise and matched grids: time and accuracy.

This module must import under older commits too, so that they can be compared. Names that such a
commit lacks are therefore looked up only when a job runs.
"""

import json
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import greedyq as gq
from greedyq import pricing

from .common import SMALL, TESTS, peak_bytes

KNOWN = json.loads((TESTS / "data/early_exercise.json").read_text())
MARKETS = json.loads((TESTS / "data/markets.json").read_text())
HESTON_BERMUDAN = next(case for case in MARKETS["heston"] if case["name"] == "Bermudan, 0.53")
HESTON_AMERICANS = [case for case in MARKETS["heston"] if case["dates"] is None]
THIRDS = np.arange(1, 10) / 3


class Job(NamedTuple):
    """The tolerance that a contract is priced to, and its known price."""

    atol: float
    price: Any  # a list, if the job has several contracts
    needs: str = "bermudan"  # a name that `pricing` must have

    def miss(self, value: Any) -> float:
        """Return the distance of a value from the known price, or the largest of several."""
        return float(np.abs(np.subtract(value, self.price)).max())


class Results(NamedTuple):
    """The values of several contracts that are priced one by one, and their error estimates."""

    value: np.ndarray
    error: np.ndarray


JOBS = {
    "put, 50 dates": Job(1e-4, KNOWN["longstaff_schwartz_put"]["price"]),
    "max-call, 2 assets": Job(3e-3, KNOWN["max_call"]["price"]["2"]),
    "max-call, 3 assets": Job(2e-2, KNOWN["max_call"]["price"]["3"]),
    "max-call, 5 assets": Job(1.8e-2, float(np.mean(KNOWN["max_call"]["price"]["5"]))),
    "American put": Job(1e-3, KNOWN["american"][1]["price"]),
    "CEV call": Job(1e-3, KNOWN["cev_call"]["price"][1]),
    "put, 4 dividends": Job(1e-3, MARKETS["american"][0]["price"], "Curve"),
    "swing": Job(1e-3, MARKETS["swing"][0]["price"], "swing"),
    "autocall, 2 assets": Job(1e-2, 86.77175, "rollback"),  # both by tests/naive_worst_of.py
    "autocall, 3 assets": Job(1e-2, 84.12075, "rollback"),
    "Heston Bermudan": Job(3e-4, HESTON_BERMUDAN["price"], "Heston"),
    "Heston Americans": Job(1e-4, [case["price"] for case in HESTON_AMERICANS], "Heston"),
}
AUTOCALL_VOLS, AUTOCALL_DATES = [0.25, 0.3, 0.2], np.arange(1, 7) / 2


def skip_if_missing(name: str) -> None:
    """Skip a job on a commit from before the feature that it needs."""
    if not hasattr(pricing, JOBS[name].needs):
        raise NotImplementedError


def autocall(t: float, prices: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Return the value of a note that pays 8 a year, once the worst asset is back at 100."""
    worst = prices.min(axis=1)
    held = np.where(worst < 65, worst, 100.0) if t == AUTOCALL_DATES[-1] else later
    return np.where(worst >= 100, 100 + 8 * t, held)


def best(prices: np.ndarray) -> np.ndarray:
    """Return the payoff of a call with strike 100 on the highest of several prices."""
    return np.maximum(prices.max(axis=1) - 100, 0)


def heston_parameters(case: dict[str, Any]) -> list[float]:
    """Return the arguments of `pricing.Heston` for one of the puts in markets.json."""
    return [case[name] for name in ("spot", "v0", "kappa", "theta", "xi", "rho", "rate")]


def heston_put(case: dict[str, Any], atol: float) -> Any:
    """Price one of the Heston puts in markets.json."""
    put, model = pricing.Put(case["strike"]), pricing.Heston(*heston_parameters(case))
    if case["dates"] is None:
        return pricing.american(put, model, case["maturity"], atol=atol)
    dates = np.linspace(0, case["maturity"], case["dates"] + 1)[1:]
    return pricing.bermudan(put, model, dates, atol=atol)


def price(name: str) -> Any:
    """Price a job's contract from scratch. Only the normal law's greedy points are reused."""
    atol = JOBS[name].atol
    if name.startswith("max-call"):
        model = pricing.BlackScholes([100] * int(name.split()[1]), 0.2, 0.05, 0.1)
        return pricing.bermudan(best, model, THIRDS, atol=atol)
    if name.startswith("autocall"):
        model = pricing.BlackScholes(100, AUTOCALL_VOLS[: int(name.split()[1])], 0.03, 0.02, 0.6)
        return pricing.rollback(autocall, model, AUTOCALL_DATES, atol=atol)
    if name == "Heston Bermudan":
        return heston_put(HESTON_BERMUDAN, atol)
    if name == "Heston Americans":
        results = [heston_put(case, atol) for case in HESTON_AMERICANS]
        return Results(*np.transpose([(result.value, result.error) for result in results]))
    if name == "swing":
        model, months = pricing.BlackScholes(30, 0.4, 0.05, 0.08), np.arange(1, 13) / 12
        return pricing.swing(lambda s: s - 30, model, months, (2, 6), atol=atol)
    if name == "put, 4 dividends":
        model = pricing.BlackScholes(100, 0.3, 0.05, cash_dividends=MARKETS["american"][0]["cash"])
        return pricing.american(pricing.Put(100), model, 1, atol=atol)
    if name == "CEV call":
        cev = pricing.LocalVol(100, lambda t, s: 2 / np.sqrt(s), 0.05, 0.1)
        return pricing.bermudan(pricing.Call(100), cev, [1.2], atol=atol)
    put, model = pricing.Put(40), pricing.BlackScholes(36, 0.2, 0.06)
    if name == "American put":
        return pricing.american(put, model, 1, atol=atol)
    return pricing.bermudan(put, model, np.arange(1, 51) / 50, atol=atol)


def swing_step(n: int) -> Any:
    """Take conditional expectations of ten functions back through three dates.

    This is the work of a swing contract. The two factors are correlated, and revert at
    different speeds.
    """
    process = gq.processes.OrnsteinUhlenbeck([0, 0], [4, 0.3], corr=0.5)
    tree = gq.tree(process, [1, 2, 3], n)
    values = np.cos(np.outer(tree.grid(3).points.sum(axis=1), np.arange(10)))
    for k in (2, 1, 0):
        values = tree.expect(k, values)
    return values


def basket_errors(d: int, n: int, count: int) -> dict[str, list[float]]:
    """Return the pricing errors of three rules of n points, on `count` seeded baskets.

    The rules are a greedy grid, that grid matched, and Sobol' points.
    """
    rng, grid = np.random.default_rng(d), gq.sequence(f"norm^{d}", n, rng=0).grid()
    grids, errors = (
        {"plain": grid, "matched": grid.matched()},
        {"plain": [], "matched": [], "Sobol'": []},
    )
    for _ in range(count):
        vol, corr = rng.uniform(0.15, 0.5, d), rng.uniform(0, 0.8)
        model = pricing.BlackScholes(rng.uniform(90, 110, d), vol, 0.03, corr=corr)
        option = pricing.Basket(rng.dirichlet(np.full(d, 3.0)), rng.uniform(90, 110))
        exact = pricing.price(option, model, 1, atol=1e-5).value
        with warnings.catch_warnings(action="ignore"):  # the plain grid has lost variance
            for name, rule in grids.items():
                errors[name].append(abs(pricing.price(option, model, 1, grid=rule).value - exact))
        z = special.ndtri(stats.qmc.Sobol(d, rng=rng).random(n) + 2.0**-31)
        errors["Sobol'"].append(abs(np.exp(-0.03) * option(model.terminal(z, 1)).mean() - exact))
    return errors


class EarlyExercise:
    params = list(JOBS)
    param_names = ["job"]

    def setup(self, job: str) -> None:
        skip_if_missing(job)
        price(job)

    def time_price(self, job: str) -> None:
        price(job)

    def track_error(self, job: str) -> float:
        return JOBS[job].miss(price(job).value)

    def track_memory(self, job: str) -> int:
        return peak_bytes(lambda: price(job))

    track_error.unit = "error"  # type: ignore[attr-defined]
    track_memory.unit = "bytes"  # type: ignore[attr-defined]


class ManyStrikes:
    """200 American puts in one call, and their implied volatilities, by days to maturity."""

    params = (30, 180, 720)
    param_names = ["days"]

    def setup(self, days: int) -> None:
        if not hasattr(pricing, "implied_vol"):
            raise NotImplementedError
        model = pricing.BlackScholes(100, 0.25, 0.05, 0.02)
        self.contract = pricing.Put(np.linspace(70, 130, 200)), model, days / 360
        self.quotes = pricing.american(*self.contract, atol=1e-4).value

    def time_prices(self, days: int) -> None:
        pricing.american(*self.contract, atol=1e-3)

    def time_implied_vols(self, days: int) -> None:
        pricing.implied_vol(self.quotes, *self.contract, american=True)


class HestonStrikes:
    """American puts of six months under Heston's model: one at the money, or 200 in one call."""

    params = (1, 200)
    param_names = ["strikes"]
    timeout = 300

    def setup(self, strikes: int) -> None:
        if not hasattr(pricing, "Heston"):
            raise NotImplementedError

    def time_prices(self, strikes: int) -> None:
        model = pricing.Heston(100, 0.04, 2, 0.05, 0.3, -0.5, 0.05, 0.02)
        puts = pricing.Put(np.linspace(70, 130, strikes) if strikes > 1 else 100)
        pricing.american(puts, model, 0.5, atol=0.1 if SMALL else 1e-3)
