"""Check every law of scipy.stats against independent quadrature, sums or draws.

Run ``python tests/catalogue.py [continuous] [discrete] [multivariate] [name ...]``. The
continuous laws take a quarter of an hour, so this is not part of the quick suite. A scalar
law passes if its error at n = 1,000 (fewer if it has few atoms) is right to a relative 1e-7,
a multivariate one if its error at n = 30 is within 1%, and either if greedyq raises or warns.
At least 95% of the scalar laws with finite variance must be right.
"""

import multiprocessing
import sys
import time
import warnings
from collections import Counter

import naive
import numpy as np
from scipy import stats
from scipy.spatial import KDTree
from scipy.stats._distr_params import distcont, distdiscrete  # the shapes of scipy's own tests

import greedyq as gq

SCALE = [[2, 0.5], [0.5, 1]]
MULTIVARIATE = {
    "dirichlet": ([0.4, 5, 15],),
    "dirichlet_multinomial": ([1, 2, 3], 20),
    "invwishart": (14, SCALE),
    "matrix_normal": ([[1, 2], [3, 4]], SCALE, 0.5),
    "matrix_t": ([[1, 2], [3, 4]], SCALE, 0.5, 12),
    "multinomial": (40, [0.2, 0.3, 0.5]),
    "multivariate_hypergeom": ([30, 20, 50], 40),
    "multivariate_normal": ([1, -2], SCALE),
    "multivariate_t": ([1, -2], SCALE, 7),
    "normal_inverse_gamma": (-10, 1, 12, 11),
    "ortho_group": (2,),
    "random_correlation": ([0.5, 1.5],),
    "random_table": ([30, 40], [20, 20, 30]),
    "special_ortho_group": (3,),
    "uniform_direction": (3,),
    "unitary_group": (2,),
    "vonmises_fisher": ([0, 0.6, 0.8], 5),
    "wishart": (4, SCALE),
}
WIDE = [  # discrete laws far wider than those in scipy's tests
    ("betabinom", (10**5, 0.3, 0.2)),
    ("binom", (10**9, 0.3)),
    ("geom", (1e-5,)),
    ("logser", (0.9999,)),
    ("nbinom", (0.01, 1e-4)),
    ("poisson", (1e7,)),
    ("skellam", (1e4, 3e4)),
    ("zipf", (1.02,)),
    ("zipfian", (0.5, 5000)),
]


def continuous_error(law, seq):
    support = (-np.pi, np.pi) if law.dist.name == "vonmises" else law.support()
    inertia = naive.inertia(
        lambda x: np.nan_to_num(law.pdf(x), posinf=0), support, seq.points, rtol=1e-9
    )
    return np.sqrt(inertia.sum())


def discrete_error(law, seq):
    lo, hi = law.support()
    k = np.arange(max(lo, np.floor(seq.points.min()) - 5e4), min(hi, seq.points.max() + 5e6) + 1)
    return np.sqrt(law.pmf(k) @ KDTree(seq.points[:, None]).query(k[:, None])[0] ** 2)


def sampled_error(law, seq):
    """Return e_2 on fresh draws, or infinity if the first point is not their mean."""
    draws = law.rvs(size=400_000, random_state=np.random.default_rng(1))
    x = np.transpose(draws) if isinstance(draws, tuple) else draws.reshape(400_000, -1)
    if np.any(np.abs(seq.points[0] - x.mean(axis=0)) > 0.02 * x.std(axis=0) + 1e-9):
        return np.inf
    return np.sqrt(np.mean(KDTree(seq.points).query(x)[0] ** 2))


def check(case):
    """Return the kind and name of a case, a verdict on it, and the details as text."""
    kind, name, shapes = case
    law = getattr(stats, name)(*shapes)
    n, tolerance = (30, 1e-2) if kind == "multivariate" else (1000, 1e-7)
    if kind == "discrete":  # stop well before every atom that matters has its own point
        n = int(np.clip(np.nan_to_num(3 * law.std(), posinf=1), 1, 1000))
    began = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            seq = gq.sequence(law, n, rng=0)
        except (ValueError, TypeError) as error:
            warnings.simplefilter("ignore")
            infinite = "infinite variance" in str(error) and not has_variance(law)
            return kind, name, "infinite variance" if infinite else "refused", str(error)
    seconds = time.perf_counter() - began
    said = [str(w.message) for w in caught if w.category is gq.AccuracyWarning]
    measure = {"continuous": continuous_error, "discrete": discrete_error}.get(kind, sampled_error)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        off = abs(seq.errors[-1] / measure(law, seq) - 1)
    verdict = "warned" if said else "right" if off <= tolerance else "WRONG"
    return kind, name, verdict, f"off by {off:.0e} in {seconds * 1e3:.0f} ms {' '.join(said)}"


def has_variance(law):
    """Tell whether the tails fall faster than |x|^-3.

    scipy's own variance is no guide, since its quadrature can give a finite value for an
    infinite one.
    """
    x = np.array([[1e3, 1e4], [-1e3, -1e4]])
    level = np.nan_to_num(np.abs(x) ** 3 * (law.pmf if hasattr(law, "pmf") else law.pdf)(x))
    return bool(np.all(level[:, 1] <= 0.99 * level[:, 0]))


def main(wanted):
    catalogue = {
        "continuous": distcont,
        "discrete": [case for case in distdiscrete if isinstance(case[0], str)] + WIDE,
        "multivariate": [case for case in MULTIVARIATE.items() if hasattr(stats, case[0])],
    }
    listed = {name for cases in catalogue.values() for name, _ in cases}
    for name, family in vars(stats).items():
        if type(family).__name__.endswith("_gen") and name not in listed:
            print(f"{name:24} has no case here")
    cases = [(kind, *case) for kind in catalogue for case in catalogue[kind]]
    cases = [case for case in cases if not wanted or case[0] in wanted or case[1] in wanted]
    cases.sort(key=lambda case: case[1] not in ("studentized_range", "kstwo"))  # slowest first
    tallies = {kind: Counter() for kind in catalogue}
    with multiprocessing.get_context("spawn").Pool() as pool:
        for kind, name, verdict, detail in pool.imap_unordered(check, cases):
            print(f"{name:24} {verdict:18} {detail}", flush=True)
            tallies[kind][verdict] += 1
    print(*(f"{kind}: {dict(tally)}" for kind, tally in tallies.items() if tally), sep="\n")
    scalar = tallies["continuous"] + tallies["discrete"]
    finite = scalar.total() - scalar["infinite variance"]
    return any(tally["WRONG"] for tally in tallies.values()) or scalar["right"] < 0.95 * finite


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
