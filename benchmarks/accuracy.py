"""Print the tables of docs/cubature.md and draw its plot: error against evaluations.

Usage: python benchmarks/accuracy.py
"""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import special, stats
from suite.common import TESTS
from suite.exercise import basket_errors

import greedyq as gq

BUDGETS = [2**k for k in range(7, 16)]
SHOWN = [512, 8192]
Rule = Callable[[Any, int], float]


def rules() -> dict[str, Rule]:
    """Return the rules for N(0, I_3) by name. Each maps an integrand and a budget to a value."""

    def by_sequence(seq: gq.Sequence, order: int = 1) -> Rule:
        grids = {n: seq.grid(min(n, len(seq)), order=order) for n in BUDGETS}
        return lambda f, n: grids[n].integrate(f)

    def sobol(f: Any, n: int) -> float:
        return float(f(special.ndtri(stats.qmc.Sobol(3, rng=n).random(n) + 2.0**-31)).mean())

    def hermite(f: Any, n: int) -> float:
        x, w = special.roots_hermitenorm(int(n ** (1 / 3) + 1e-9))
        points = np.stack(np.meshgrid(x, x, x), axis=3).reshape(-1, 3)
        return float(np.einsum("i,j,k", w, w, w).ravel() @ f(points) / w.sum() ** 3)

    product, greedy = gq.product("norm^3", BUDGETS[-1]), gq.sequence("norm^3", BUDGETS[-1], rng=0)
    matched = {n: greedy.grid(n).matched() for n in BUDGETS}
    return {
        "product": by_sequence(product),
        "product, order 5": by_sequence(product, 5),
        "Box-Müller": by_sequence(gq.box_muller(3, BUDGETS[-1])),
        "greedy sequence": by_sequence(greedy),
        "greedy sequence, matched": lambda f, n: matched[n].integrate(f),
        "gq.integrate": lambda f, n: gq.integrate(f, "norm^3", atol=0, max_evals=n).value,
        "scrambled Sobol'": sobol,
        "Gauss-Hermite product": hermite,
    }


def main() -> None:
    import genz

    warnings.filterwarnings("ignore", "the order-5 weights")  # any harm shows in the errors
    groups = {
        "entire": ["oscillatory"],
        "peaked": ["product peak", "corner peak"],
        "kinked": ["kink"],
    }
    cases = {
        group: [case[3:] for case in genz.cases(families, [3], range(9)) if case[2] == "norm"]
        for group, families in groups.items()
    }
    figure = Figure(figsize=(11, 3.9), layout="constrained")
    axes = figure.subplots(1, 3)
    print("| rule |", " | ".join(f"{group}, {n:,}" for group in groups for n in SHOWN), "|")
    for name, rule in rules().items():
        cells = []
        for ax, (group, draws) in zip(axes, cases.items(), strict=True):
            errors = {
                n: np.median([abs(rule(f, n) - exact) for f, exact in draws]) for n in BUDGETS
            }
            cells += [f"{errors[n]:.0e}".replace("e-0", "e-") for n in SHOWN]
            ax.loglog(BUDGETS, np.maximum(list(errors.values()), 1e-16), ".-", label=name)
            ax.set(title=f"{group} integrands", xlabel="evaluations")
        print(f"| {name} |", " | ".join(cells), "|")
    axes[0].set_ylabel("median error")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(Path(TESTS.parent, "docs", "images", "cubature.png"), dpi=110)
    print("| assets | n | plain | matched | Sobol' |")
    for d, n in ((2, 1024), (3, 256), (3, 4096), (5, 1024), (10, 1024)):
        medians = [f"{np.median(errors):.1e}" for errors in basket_errors(d, n, 100).values()]
        print(f"| {d} | {n:,} |", " | ".join(medians).replace("e-0", "e-"), "|")


if __name__ == "__main__":
    main()
