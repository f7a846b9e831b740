"""Compare sequences built for this processor with those built for a generic one.

Run ``python tests/processors.py``. It compiles the scalar kernels again, so it is not part
of the quick suite. The second process also denies NumPy and BLAS their vector instructions.
"""

import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import greedyq as gq

N = 30_000
# A case is a law, an order r and a rule. The two builds must agree to the bit on SAME_BITS, to
# rounding on SAME_ORDER, and on OTHERS may also swap points whose gains are tied.
SAME_BITS = [("norm", 2, "gain"), ("norm", 2, "inertia"), ("norm", 1, "gain")]
SAME_ORDER = [("uniform", 2, "gain"), ("uniform", 2, "inertia"), ("uniform", 1, "gain")]
OTHERS = [
    (law, 2, "gain")
    for law in (
        "expon", "laplace", "t(5)", "gamma(2)", "lognorm(1)", "triang(0.5)", "beta(0.5, 0.5)",
        "trapezoid(0.25, 0.75)", "randint(0, 50000)", "geom(0.0001)",
    )
]  # fmt: skip


def build():
    runs = {
        str(case): gq.sequence(case[0], N, r=case[1], rule=case[2])
        for case in SAME_BITS + SAME_ORDER + OTHERS
    }
    return {name: np.stack([seq.points, seq.errors, seq.weights]) for name, seq in runs.items()}


def build_generic():
    """Run `build` in a process that may use no feature of this processor; return its result."""
    features = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    env = {"NUMBA_CPU_NAME": "generic", "NPY_DISABLE_CPU_FEATURES": " ".join(features)}
    if platform.machine().lower() in ("x86_64", "amd64"):
        env["OPENBLAS_CORETYPE"] = "Nehalem"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "generic.npz")
        subprocess.run([sys.executable, __file__, path], env=os.environ | env, check=True)
        with np.load(path) as stored:
            return dict(stored)


def compare(case, ours, theirs):
    """Return how many points moved, and whether that is allowed."""
    moved = np.abs(ours[0] - theirs[0]) > 1e-9 * (1 + np.abs(ours[0]))
    if case in SAME_BITS:
        return moved.sum(), np.array_equal(ours, theirs)
    if case in SAME_ORDER:
        return moved.sum(), not moved.any()
    gains, other = (-np.diff(run[1] ** 2) for run in (ours, theirs))
    # A run of ties may straddle the last point, so the sets are compared before it.
    stop = np.flatnonzero(gains[:-1] > gains[1:] * (1 + 1e-7))[-1] + 2
    same = np.allclose(np.sort(ours[0, :stop]), np.sort(theirs[0, :stop]), rtol=1e-9, atol=1e-9)
    return moved.sum(), same and np.allclose(gains, other, rtol=3e-9, atol=0)


def main():
    ours, theirs, failed = build(), build_generic(), False
    for case in SAME_BITS + SAME_ORDER + OTHERS:
        moved, allowed = compare(case, ours[str(case)], theirs[str(case)])
        print(f"{case!s:42} {moved:5} of {N} points moved{'' if allowed else ': WRONG'}")
        failed |= not allowed
    return failed


if __name__ == "__main__":
    if sys.argv[1:]:
        np.savez(sys.argv[1], **build())
    else:
        sys.exit(main())
