"""Check `converged` on seeded integrals, and count those that only another method solves.

Usage: python tests/integrate_sweep.py [COUNT [SEED]]

The other methods, or *peers*, are Sobol' points and scipy's `quad` and `cubature`. A peer
succeeds if its value is within the tolerance. The two from scipy must also report convergence.
"""

import sys
import time
import warnings
from collections import Counter, defaultdict

import closed_forms
import numpy as np
from scipy import integrate, stats

import greedyq as gq


def peer_that_succeeds(case):
    """Return the name of the first peer that meets the case's tolerance, or None."""
    laws, d = [closed_forms.frozen(law) for law in case.laws], len(case.laws)

    def on_cube(u):
        x = np.column_stack([law.ppf(column) for law, column in zip(laws, u.T, strict=True)])
        return case.f(x[:, 0] if d == 1 else x)

    def is_right(value):
        return np.all(np.abs(value - case.exact) <= case.tolerance)

    if any(name == "zipf" for name, _ in case.laws):  # scipy takes minutes over its quantiles
        return None
    if is_right(on_cube(stats.qmc.Sobol(d, rng=0).random(1 << 16) + 2.0**-31).mean(axis=0)):
        return "Sobol'"
    if d == 1 and hasattr(laws[0], "pdf") and np.ndim(case.exact) == 0:
        value, error = integrate.quad(
            lambda x: case.f(np.array([x]))[0] * laws[0].pdf(x), *laws[0].support(),
            epsabs=case.atol, epsrel=case.rtol, limit=500,
        )  # fmt: skip
        if error <= case.tolerance and is_right(value):
            return "quad"
    if d <= 3:  # it gets about our budget of evaluations, and for d = 3 several times that
        found = integrate.cubature(
            on_cube, np.zeros(d), np.ones(d), atol=case.atol, rtol=case.rtol,
            max_subdivisions=(1000, 50, 4)[d - 1],
        )  # fmt: skip
        if found.status == "converged" and is_right(found.estimate):
            return "cubature"
    return None


def judge(case):
    """Integrate a case. Return the result, its counts, the seconds taken and any better peer."""
    began = time.perf_counter()
    result = gq.integrate(case.f, case.text, atol=case.atol, rtol=case.rtol)
    seconds, miss = time.perf_counter() - began, np.abs(result.value - case.exact)
    with warnings.catch_warnings(action="ignore"):
        peer = None if result.converged else peer_that_succeeds(case)
    counts = Counter(
        cases=1,
        converged=result.converged,
        wrong=result.converged and bool(np.any(miss > case.tolerance)),
        lost=peer is not None,
        beyond=bool(np.any(miss > result.error + 1e-13 * np.abs(case.exact))),
    )
    return result, counts, seconds, peer


def main(count=1100, seed=0):
    tally, costs = defaultdict(Counter), defaultdict(list)
    for index in range(count):
        case = closed_forms.draw(index, seed)
        result, counts, seconds, peer = judge(case)
        for key in (case.kind, "all"):
            tally[key].update(counts)
            costs[key].append((result.evaluations, seconds))
        if counts["wrong"] or counts["lost"] or counts["beyond"]:
            miss = np.max(np.abs(result.value - case.exact) / case.tolerance)
            print(
                f"{index} {case.kind}, d = {len(case.laws)}: off by {miss:.2g} tolerances, "
                f"error {np.max(result.error / case.tolerance):.2g};",
                "converged" if result.converged else f"gave up, peer: {peer}",
            )
    print(f"{'kind':19}cases  converged  wrong  lost to a peer  beyond error  evaluations    time")
    for kind, counts in sorted(tally.items()):
        evaluations, seconds = np.median(costs[kind], axis=0)
        figures = "{cases:5}{converged:11}{wrong:7}{lost:16}{beyond:14}".format_map(counts)
        print(f"{kind:19}{figures}{evaluations:13,.0f}{seconds * 1e3:5.0f} ms")
    total = tally["all"]
    return int(total["wrong"] > 0.01 * total["converged"] or total["lost"] > 0.04 * count)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
