"""A job file and some helpers, which the tests of local and Dask batches share."""

import time
from pathlib import Path

JOBS = """
[[job]]
name = "gamma-{a}"
law = "gamma({a})"
sweep = {a = {start = 1, stop = 2, count = 3}, n = [50, 200]}

[[job]]
name = "plane"
law = "norm^2"
n = 20
seed = 3

[[job]]
name = "prices"
data = "prices.csv"
columns = ["close"]
n = 3
"""


def write_jobs(more=""):
    """Write the job file, as Windows would save it, and its data. Return the job file's name."""
    Path("jobs.toml").write_bytes((JOBS + more).replace("\n", "\r\n").encode("utf-8-sig"))
    Path("prices.csv").write_text("day,close\nMon,1.5\nTue,2\nWed,4\nThu,9\n")
    return "jobs.toml"


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.npz")}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
