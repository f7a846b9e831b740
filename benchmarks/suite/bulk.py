"""The throughput of `greedyq batch`, timed from the start of the command to its end."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from .common import MAIN_JOB, python, seconds, sized


def points_per_second(workers: int, jobs: int = 1000) -> float:
    """Run a batch of gamma laws, with 30,000 points each, and return its throughput."""
    jobs, n = sized(jobs, 4), sized(30_000)
    with tempfile.TemporaryDirectory() as folder:
        sweep = f"sweep.a = {{start = 0.5, stop = 20, count = {jobs}}}"
        Path(folder, "jobs.toml").write_text(
            f'[[job]]\nname = "g"\nlaw = "gamma({{a}})"\nn = {n}\n{sweep}'
        )
        command = [
            sys.executable,
            "-m",
            "greedyq",
            "batch",
            "jobs.toml",
            "-o",
            "out",
            "-q",
            f"--workers={workers}",
        ]
        return jobs * n / seconds(lambda: subprocess.run(command, cwd=folder, check=True))


UNSAVED_LOOP = """
import numpy as np, greedyq as gq
for a in np.linspace(0.5, 20, {jobs}):
    s = gq.sequence(f"gamma({{a:.12g}})", {n})
    s.points, s.weights, s.errors
"""


def over_unsaved_loop(turns: int = 3) -> float:
    """Return the best time of the batch with one worker, over that of a script that saves nothing.

    The script makes the same sequences in a loop. Both times include the start of the process.
    """
    jobs, n = sized(1000, 4), sized(30_000)
    loop = partial(python, UNSAVED_LOOP.format(jobs=jobs, n=n))
    times = [(jobs * n / points_per_second(1), seconds(loop)) for _ in range(sized(turns, 1))]
    batch_times, loop_times = zip(*times, strict=True)
    return min(batch_times) / min(loop_times)


class BatchOverhead:
    unit = "times the loop"

    def setup(self) -> None:
        python(MAIN_JOB)

    def track_over_unsaved_loop(self) -> float:
        return over_unsaved_loop()


class Batch:
    params = [1, 2]
    param_names = ["workers"]
    unit = "ns per point"

    def setup(self, workers: int) -> None:
        python(MAIN_JOB)

    def track_1000_gamma_laws(self, workers: int) -> float:
        return 1e9 / points_per_second(workers)
