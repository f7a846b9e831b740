"""Compare two commits with asv; fail on a real slow-down or a loss of accuracy.

Usage: python benchmarks/compare.py BASE [HEAD]

Both commits are built and put through the gate benchmarks of the working tree, which
are those in a class called Cost, Quality or Accuracy. A cost
that looks worse is measured again, on both, so that a busy moment fails nothing.

A benchmark that has no result on one of the commits fails the comparison.
A benchmark of a feature that the base lacks must skip itself there, by raising
NotImplementedError in its ``setup``.
"""

import json
import math
import os
import re
import subprocess
import sys
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent
ALLOWED = {"Cost": 1.4, "Quality": 1.003, "Accuracy": 3.0}  # HEAD over BASE
GATE = rf"^\w+\.({'|'.join(ALLOWED)})\."  # the classes with those names, in any module
SUSPECT, ATTEMPTS = 1.25, 3  # a cost whose ratio is above the first is measured that many times


def asv(*arguments: str) -> None:
    # The cache outlives each reinstall, so kernels that a commit leaves alone stay compiled.
    env = os.environ | {"NUMBA_CACHE_DIR": str(HERE / ".asv" / "numba")}
    env.pop("PYTHONPATH", None)
    done = subprocess.run(
        [sys.executable, "-m", "asv", *arguments], cwd=HERE, env=env, capture_output=True, text=True
    )
    if done.returncode:  # a benchmark that failed has no result, which is reported below
        print(done.stdout[-3000:], done.stderr[-3000:], file=sys.stderr)


def measure(commit: str, pattern: str) -> dict[str, float | None]:
    """Run the matching benchmarks on a commit, and return each one's figure."""
    for old in HERE.glob(f".asv/results/*/{commit[:8]}-*.json"):
        document = json.loads(old.read_text())
        document["results"] = {
            k: v for k, v in document["results"].items() if not re.match(GATE, k)
        }
        old.write_text(json.dumps(document))
    asv("run", f"{commit}^!", "--show-stderr", "--bench", pattern)
    figures = {}
    for path in HERE.glob(f".asv/results/*/{commit[:8]}-*.json"):
        for name, (values, params, *_) in json.loads(path.read_text())["results"].items():
            labels = [f"{name}({label})" for label in params[0]] if params else [name]
            figures |= dict(zip(labels, values or [None] * len(labels), strict=True))
    return {name: value for name, value in figures.items() if re.search(pattern, name)}


def ratio(base: float | None, head: float | None) -> float:
    """Return HEAD's figure over the base's, or infinity if either commit failed to give one.

    asv gives None for a failure, and NaN for a benchmark that skipped itself.
    """
    if base is None or head is None or math.isnan(head):
        return math.inf
    if math.isnan(base) or base == head:
        return 1.0
    return head / base if base else math.inf


def remark(base: float | None, head: float | None) -> str:
    """Say why a benchmark has no ratio, if it has none."""
    if head is None or math.isnan(head):
        return ": no result on HEAD"
    if base is None:
        return ": no result on the base"
    return ": new, as the base skipped it" if math.isnan(base) else ""


def commit_of(name: str) -> str:
    command = ["git", "rev-parse", "-q", "--verify", f"{name}^{{commit}}"]
    found = subprocess.run(command, cwd=HERE, capture_output=True, text=True)
    return found.stdout.strip() or sys.exit(f"compare.py: {name} is not a commit")


def compare(base: str, head: str) -> bool:
    """Measure two commits, print a line for each benchmark, and tell whether HEAD passes."""
    runs: dict[str, list[tuple[float | None, float | None]]] = {}
    ratios: dict[str, float] = {}
    pattern = GATE
    for _ in range(ATTEMPTS):
        before, after = measure(base, pattern), measure(head, pattern)
        for name in before | after:
            runs.setdefault(name, []).append((before.get(name), after.get(name)))
            ratios[name] = median(ratio(*pair) for pair in runs[name])
        costs = [name for name in ratios if ".Cost." in name and math.isfinite(ratios[name])]
        again = [name for name in costs if len(runs[name]) > 1 or ratios[name] > SUSPECT]
        if not again:
            break
        pattern = "|".join(map(re.escape, again))
    failed = [name for name in ratios if ratios[name] > ALLOWED[name.split(".")[1]]]
    for name, value in ratios.items():
        print(
            f"{'FAILED' if name in failed else 'ok':7}{value:7.3f}  {name}{remark(*runs[name][-1])}"
        )
    print("REGRESSION" if failed else "no regression" if ratios else "no benchmark ran")
    return bool(ratios) and not failed


def main(base: str, head: str = "HEAD") -> int:
    commits = commit_of(base), commit_of(head)
    if not (Path.home() / ".asv-machine.json").exists():
        asv("machine", "--yes")
    return 0 if compare(*commits) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) in (2, 3) else __doc__)
