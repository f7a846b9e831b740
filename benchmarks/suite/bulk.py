"""The throughput of `greedyq batch`, timed from the start of the command to its end."""

import subprocess
import sys
import tempfile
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


class Batch:
    params = [1, 2]
    param_names = ["workers"]
    unit = "ns per point"

    def setup(self, workers: int) -> None:
        python(MAIN_JOB)

    def track_1000_gamma_laws(self, workers: int) -> float:
        return 1e9 / points_per_second(workers)
