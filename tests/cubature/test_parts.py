"""Parts of `integrate`, each alone: a grid's check, the budget, probits and a net's error."""

import numpy as np
import pytest
from scipy import special, stats

from greedyq._cubature.budget import spend
from greedyq._cubature.integrand import BudgetedIntegrand
from greedyq._cubature.probit import ProbitMap
from greedyq._cubature.rule import Rule
from greedyq._cubature.sobol.net import std_of_mean
from greedyq._cubature.sparse.interpolant_check import verdict
from greedyq._laws import resolve


def test_the_check_counts_what_the_active_set_does_not_explain():
    x, masses = np.linspace(0, 1, 1000)[:, None], np.full(1000, 1e-3)
    wiggle = 1e-4 * np.sin(40 * x)
    smooth = verdict(x + wiggle, x, np.abs(wiggle), masses)
    assert smooth.missed == 0 and 0 < smooth.rough < 1e-6
    event = verdict(x + wiggle + (x > 0.99), x, np.abs(wiggle), masses)
    assert 0.01 <= event.missed < 0.05 and np.array_equal(event.unexplained > 0, x > 0.99)
    rough = verdict(1.0 * (x > 0.5), x, np.ones_like(x), masses)
    assert rough.missed == 0 and rough.rough > 0.1


class PowerRule(Rule):
    """A mock rule whose error after n evaluations is ``start / n**order``."""

    def __init__(self, f, start, order):
        super().__init__(f)
        self.count, self.start, self.order = 0, start, order
        self.refine(f.left)

    def __len__(self):
        return self.count

    def refine(self, most):
        more = min(max(self.count, 10), most)
        self.is_stuck, self.count = more == 0, self.count + more
        self.f.tally.requested += more
        self._report(np.zeros(1), np.array([self.start / self.count**self.order]))


@pytest.mark.parametrize(
    ("rules", "winner", "started", "converged"),
    [
        ([(1, 3), (1, 4)], 0, 1, True),
        ([(1, 0.5), (1, 2.2), (1, 4)], 1, 2, True),
        ([(1, 0.5), (1, 1), (1, 0.7)], 1, 3, False),
    ],
)
def test_the_budget_goes_to_the_rule_that_promises_most(rules, winner, started, converged):
    f, made = BudgetedIntegrand(np.sin, np.asarray, 1e-8, 0, 100_000), []
    best = spend(f, (made.append(PowerRule(f, *rule)) or made[-1] for rule in rules))
    assert best is made[winner] and len(made) == started
    assert (best.error_ratio <= 1) == converged and f.left >= 0
    assert converged or len(best) > 0.75 * f.budget


@pytest.mark.parametrize(
    "law",
    ["uniform()", "expon()", "gamma(0.05)", "gamma(0.5)", "t(3)", "cauchy()", "lognorm(2)"],
)
def test_the_probit_map_is_right_far_into_both_tails(law):
    probit_map, dist = ProbitMap(resolve(law)), eval(f"stats.{law}")
    z = np.linspace(max(probit_map.reach[0], -12), min(probit_map.reach[1], 12), 201)
    tails = special.ndtr(-np.abs(z))
    assert np.ptp(z) > 12
    exact = np.where(z < 0, dist.ppf(tails), dist.isf(tails))
    is_centred = abs(dist.median()) < 1e-16  # scipy 1.15 gives t(3) the median 7e-17
    np.testing.assert_allclose(probit_map(z), exact, rtol=1e-9, atol=1e-15 * is_centred)


def test_a_singular_end_is_continued_as_a_power():
    # The power is read off at 1e-21, where this law still departs from a power law by 1e-10.
    z = np.linspace(-12, -6, 50)
    exact = stats.weibull_min(0.5).ppf(special.ndtr(z))
    np.testing.assert_allclose(
        np.log(ProbitMap(resolve("weibull_min(0.5)"))(z)), np.log(exact), 1e-9
    )


def test_the_std_of_a_mean_follows_the_order_of_convergence_of_its_blocks():
    noise = np.random.default_rng(0).normal(size=(256, 400))
    std, order = std_of_mean(noise)
    assert 1 < 16 * np.median(std) < 1.3 and np.median(order) < 0.55
    u = np.hstack([stats.qmc.Sobol(1, rng=seed).random(4096) for seed in range(50)])
    means = (u < 1 / 3).reshape(256, 16, 50).mean(axis=1)
    std, order = std_of_mean(means)
    assert np.median(order) > 0.75 and np.all(np.abs(means.mean(axis=0) - 1 / 3) < 2 * std)
