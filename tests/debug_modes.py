"""Run a small job on each engine in Numba's two debugging modes, and compare with the usual build.

Run ``python tests/debug_modes.py``. Under NUMBA_BOUNDSCHECK=1 every index is checked, and under
NUMBA_DISABLE_JIT=1 the kernels run as plain Python. The first mode compiles all kernels again, so
this is not part of the quick suite.
"""

import json
import os
import subprocess
import sys
import time

import numpy as np

import greedyq as gq
from greedyq import diagnostics, pricing, processes

MODES = "NUMBA_BOUNDSCHECK", "NUMBA_DISABLE_JIT"
DATA = np.random.default_rng(0).normal(size=(300, 3))
ONE_ASSET = pricing.BlackScholes(100, 0.2, 0.05)
TWO_ASSETS = pricing.BlackScholes([100, 90], 0.2, 0.05, [0.1, 0], 0.3)
DIVIDENDS = [(0.25, 2), (0.4, 90)]  # one on a date, and one that may take the price to 0


def use(seq):
    """Return figures that need the sequence's errors, weights, cells and search."""
    grid = seq.grid()
    assert grid.quantize(np.repeat(grid.points, 16, axis=0))[-1] == len(grid) - 1
    return [seq.errors[-1], grid.inertia.sum(), np.sum(seq.integrals(np.cos)[-1])]


def on_data(**options):
    return use(gq.sequence(gq.Empirical(DATA), 6, rng=0, **options))


def on_tree(process, n, steps=None):
    tree = gq.tree(process, [0.5, 1], n, steps=steps)
    later = np.cos(tree.grid(2).points).reshape(len(tree.grid(2)), -1)[:, 0]
    spread = tree.transition(1).T @ tree.grid(1).weights
    return [tree.grid(1).weights @ tree.expect(1, later), spread @ later]


def bermudan(option, model):
    result = pricing.bermudan(option, model, [0.25, 0.5, 0.75, 1], atol=0.1)
    return [result.value, *np.ravel(result.delta)]


def knock_out(model, max_points):
    def step(t, prices, later):
        worst = prices.reshape(len(prices), -1).min(axis=1)
        return np.where(worst > 85, later + worst, 0)

    result = pricing.rollback(step, model, [0.5, 1], atol=0, max_points=max_points)
    return [result.value, *np.ravel(result.delta)]


def swing():
    result = pricing.swing(lambda s: s - 100, ONE_ASSET, [0.25, 0.5, 0.75, 1], (1, 2), atol=0.1)
    return [result.value, result.delta]


def with_dividends(kind):
    model = kind(100, 0.2, pricing.Curve([0.3, 1], [0.03, 0.05]), cash_dividends=DIVIDENDS)
    result = pricing.bermudan(pricing.Put(100), model, [0.1, 0.25, 0.5], atol=9, max_points=15)
    return [result.value, result.delta]


def heston():
    model = pricing.Heston(100, 0.04, 2, 0.04, 0.5, -0.5, 0.05, cash_dividends=[(0.7, 2)])
    calm = pricing.Heston(100, 0.04, 2, 0.04, 0.01, -0.5)  # whose variance is nearly normal
    return [*knock_out(model, 100), *on_tree(calm, 50, steps=2)]


JOBS = {
    "scalar, symmetric": lambda: use(gq.sequence("norm", 700)),
    "scalar, r = 3": lambda: use(gq.sequence("gamma(2)", 40, r=3)),
    "scalar, r = 0.5": lambda: use(gq.sequence("triang(0.3)", 5, r=0.5)),
    "scalar, atoms": lambda: use(gq.sequence(gq.Empirical(DATA[:, 0]), 40)),
    "Lloyd": on_data,
    "Lloyd, l^1 norm": lambda: on_data(norm=1),
    "CLVQ": lambda: on_data(method="clvq"),
    "medoids": lambda: on_data(method="medoid", r=1),
    "medoids, drawn, l^1 norm": lambda: on_data(method="medoid", norm=1, samples=1),
    "stationary": lambda: [
        gq.optimal("expon", 4).error,
        gq.optimal(gq.Empirical(DATA), 4, r=3, rng=0).error,
    ],
    "k-means": lambda: [gq.optimal(gq.Empirical(DATA[:150]), 4, rng=0).error],
    "partition": lambda: [gq.optimal(gq.Empirical(DATA.ravel()), 3, r=r).error for r in (1, 2, 3)],
    "product": lambda: use(gq.product("norm * expon", 30)),
    "discrepancy": lambda: [
        diagnostics.star_discrepancy(np.cos(DATA[:20, :d]) ** 2) for d in (1, 3)
    ],
    # The axes differ, so that rounding does not decide which of them is refined first.
    "integrate": lambda: gq.integrate(lambda x: np.cos(x @ [1, 0.6, 0.3]), "norm^3", atol=1e-3)[:1],
    "basket": lambda: [pricing.price(pricing.Spread(5), TWO_ASSETS, 1, atol=1e-3).value],
    "Gaussian tree": lambda: on_tree(processes.OrnsteinUhlenbeck([0, 0], [1, 4], corr=0.5), 225),
    "diffusion tree": lambda: on_tree(processes.Diffusion(0, 0, 1), 31),
    "Bermudan, one asset": lambda: bermudan(pricing.Put(100), ONE_ASSET),
    "Bermudan, two assets": lambda: bermudan(pricing.Spread(5), TWO_ASSETS),
    "Bermudan, two strikes": lambda: [
        *pricing.bermudan(pricing.Put([95, 105]), ONE_ASSET, [0.5, 1], atol=0.1).value
    ],
    "barrier, one asset": lambda: knock_out(ONE_ASSET, 63),
    "barrier, two assets": lambda: knock_out(TWO_ASSETS, 31**2),
    "swing": swing,
    "cash dividends": lambda: with_dividends(pricing.BlackScholes),
    "cash dividends, local volatility": lambda: with_dividends(pricing.LocalVol),
    "Heston": heston,
}


def run_jobs():
    return {name: [float(figure) for figure in job()] for name, job in JOBS.items()}


def main():
    began, failed = time.perf_counter(), False
    command, options = [sys.executable, __file__, "--print"], {"stdout": subprocess.PIPE}
    runs = {
        mode: subprocess.Popen(command, env=os.environ | {mode: "1"}, **options) for mode in MODES
    }
    usual = run_jobs()
    for mode, process in runs.items():
        output = process.communicate()[0]
        found = {} if process.returncode else json.loads(output)
        # Sums are reordered in compiled code, so the figures agree to rounding, not to the bit.
        wrong = [n for n in JOBS if not np.allclose(found.get(n, np.nan), usual[n], 1e-6, 0)]
        print(f"{mode}=1:", f"WRONG in {wrong}" if wrong else f"all {len(JOBS)} jobs agree")
        failed |= bool(wrong)
    print(f"{time.perf_counter() - began:.0f} s")
    return failed


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(run_jobs()))
    else:
        sys.exit(main())
