"""What a fresh process imports: scipy's subpackages take longer to load than most jobs to run."""

import sys

import pytest

import greedyq as gq

# Each job is followed by a check, so that a failure names the first one that imports too much.
JOBS = {
    "import": "import numpy as np, greedyq as gq, greedyq.pricing as pricing",
    "the normal": """
gq.sequence("norm(1, scale=2)", 99).grid().integrate(np.cos)
gq.sequence("norm", 99, r=3).weights
gq.product("norm^2", 99).weights
""",
    "the command": """
from greedyq._cli import main
for name in "a.csv", "a.npz":
    assert main(["generate", "norm", "-n", "300", "-o", name, "-q"]) == 0
""",
    "data": """
rows = np.sin(np.arange(600.0) ** 2).reshape(-1, 2)
for r in 1, 2:
    gq.sequence(gq.Empirical(rows[:, 0]), 9, r=r).grid().quantize(rows[:, 1])
gq.sequence(gq.Empirical(rows), 9, rng=0).grid().quantize(rows)
np.savetxt("rows.csv", rows, delimiter=",")
assert main(["generate", "--data", "rows.csv", "-n", "9", "-o", "b.npz", "-q"]) == 0
""",
    "stored files": """
for name in "a.csv", "a.npz", "b.npz", "gamma.npz", "grid.npz", "product.npz":
    stored = gq.load(name)
    stored.points, stored.weights, stored.columns
    assert main(["info", name]) == 0
gq.load("gamma.npz").grow(99).weights
""",
    "Black-Scholes trees": """
one, put = pricing.BlackScholes(9, 0.2, 0.05), pricing.Put(9)
gq.tree(one, [1, 2], 31).grid(2).weights
pricing.american(put, one, 1, atol=0.1).exercise(0.5, [9])
pricing.swing(put, one, [1, 2, 3], (0, 2), atol=0.1)
pricing.rollback(lambda t, s, later: later + s, one, [1, 2], atol=0.1)
paying = pricing.BlackScholes(9, 0.2, 0.05, cash_dividends=[(1.5, 1)])
pricing.bermudan(put, paying, [1, 2], atol=0.1).delta
vols = [pricing.Curve([1, 2, 3], [0.2, 0.3, 0.25]), 0.2]
turning = pricing.BlackScholes([9, 9], vols, 0.05, corr=0.5)
gq.tree(turning, [1, 2, 2.5, 3], 49).grid(4).weights
pricing.bermudan(pricing.Spread(1), turning, [1, 2, 3], atol=0.1).exercise(1, [[9, 9]])
""",
    "importing every module": """
import pkgutil
for module in pkgutil.walk_packages(gq.__path__, "greedyq."):
    if module.name != "greedyq.cluster":  # scikit-learn imports scipy
        __import__(module.name)
""",
}
CHECK = """
import sys, threading, numba
allowed = set(sys.modules)
for name, job in {!r}.items():
    exec(job)
    extra = [m for m in sys.modules if m.startswith("scipy") and m not in allowed]
    assert not extra, (name, extra)

from greedyq._support import late_imports
def late():
    threading.main_thread().join()
    modules = [m for m in vars(late_imports).values() if isinstance(m, late_imports.LateModule)]
    print("imported late:", all(m.imported() for m in modules))
threading.Thread(target=late).start()
"""


def test_common_jobs_import_no_more_of_scipy_than_numba_does(python, tmp_path, monkeypatch):
    """The same process then imports all the rest, from a thread that outlives the main one."""
    monkeypatch.chdir(tmp_path)
    gq.sequence("gamma(2)", 9).save("gamma.npz")
    gq.sequence("gamma(2)", 9).grid().save("grid.npz")
    gq.product("norm * expon", 9).save("product.npz")
    exec("\n".join(JOBS.values()), {})  # fills the cache, since Numba's compiler imports scipy
    assert python(CHECK.format(JOBS)).endswith("imported late: True\n")


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_fork_waits_for_a_late_import(python, tmp_path):
    (tmp_path / "slow.py").write_text(
        "import time, __main__\n"
        "__main__.importing.set(), __main__.forking.wait()\n"
        "time.sleep(0.05)  # a fork that did not wait would be over by then\n"
        "value = 7\n"
    )
    code = """
import os, signal, sys, threading
from greedyq._support.late_imports import LateModule
sys.path.append(os.getcwd())
slow, importing, forking = LateModule("slow"), threading.Event(), threading.Event()
os.register_at_fork(before=forking.set)  # the last hook to be registered runs first
threading.Thread(target=lambda: slow.value).start()
importing.wait()
if os.fork() == 0:
    signal.alarm(60)
    os._exit(slow.value != 7)
print(os.wait()[1])
"""
    assert python(code, cwd=tmp_path) == "0\n"
