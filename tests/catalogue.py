"""Check every continuous law of scipy.stats against independent quadrature.

Run ``python tests/catalogue.py [name ...]``. It takes a quarter of an hour, so it is not part
of the quick suite. A law passes if its error at n = 1,000 is right to a relative 1e-7, or
if greedyq raises or warns; at least 95% of those with finite variance must be right.
"""

import multiprocessing
import sys
import time
import warnings

import naive
import numpy as np
from scipy import stats
from scipy.stats._distr_params import distcont  # the shapes that scipy's own tests use

import greedyq as gq


def check(case):
    name, shapes = case
    law = getattr(stats, name)(*shapes)
    began = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            seq = gq.sequence(law, 1000)
        except ValueError as error:
            warnings.simplefilter("ignore")
            infinite = "infinite variance" in str(error) and not has_variance(law)
            return name, "infinite variance" if infinite else "refused", str(error)
    seconds = time.perf_counter() - began
    said = [str(w.message) for w in caught if w.category is gq.AccuracyWarning]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        support = (-np.pi, np.pi) if name == "vonmises" else law.support()
        true = naive.inertia(
            lambda x: np.nan_to_num(law.pdf(x), posinf=0), support, seq.points, rtol=1e-9
        ).sum()
    off = abs(seq.errors[-1] / np.sqrt(true) - 1)
    verdict = "warned" if said else "right" if off <= 1e-7 else "WRONG"
    return name, verdict, f"off by {off:.0e} in {seconds * 1e3:.0f} ms {' '.join(said)}"


def has_variance(law):
    """Judge by the tails themselves: scipy's numerical moments can be finite in error."""
    x = np.array([[1e3, 1e4], [-1e3, -1e4]])
    level = np.nan_to_num(np.abs(x) ** 3 * law.pdf(x))
    return bool(np.all(level[:, 1] <= 0.99 * level[:, 0]))


def main(names):
    cases = [case for case in distcont if not names or case[0] in names]
    cases.sort(key=lambda case: case[0] not in ("studentized_range", "kstwo"))  # slowest first
    verdicts = []
    with multiprocessing.get_context("spawn").Pool() as pool:
        for name, verdict, detail in pool.imap_unordered(check, cases):
            print(f"{name:20} {verdict:18} {detail}", flush=True)
            verdicts.append(verdict)
    finite = len(verdicts) - verdicts.count("infinite variance")
    print(f"{verdicts.count('right')} of {finite} laws with finite variance are right")
    return "WRONG" in verdicts or verdicts.count("right") < 0.95 * finite


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
