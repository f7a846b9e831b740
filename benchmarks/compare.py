"""Compare two commits with asv; fail on a real slow-down or a loss of accuracy.

Usage: python benchmarks/compare.py BASE [HEAD]

Both commits are built and put through the gate benchmarks of the working tree. A cost
that looks worse is measured again, on both, so that a busy moment fails nothing.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent
ALLOWED = {"Cost": 1.4, "Quality": 1.003, "Accuracy": 3.0}  # HEAD over BASE
ATTEMPTS = 3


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
            k: v for k, v in document["results"].items() if not k.startswith("gate.")
        }
        old.write_text(json.dumps(document))
    asv("run", f"{commit}^!", "--show-stderr", "--bench", pattern)
    figures = {}
    for path in HERE.glob(f".asv/results/*/{commit[:8]}-*.json"):
        for name, (values, params, *_) in json.loads(path.read_text())["results"].items():
            labels = [f"{name}({label})" for label in params[0]] if params else [name]
            figures |= dict(zip(labels, values or [None] * len(labels), strict=True))
    return {name: value for name, value in figures.items() if re.search(pattern, name)}


def main(base: str, head: str = "HEAD") -> int:
    commits = []
    for name in (base, head):
        found = subprocess.run(
            ["git", "rev-parse", "-q", "--verify", f"{name}^{{commit}}"],
            cwd=HERE,
            capture_output=True,
            text=True,
        )
        commits.append(found.stdout.strip() or sys.exit(f"compare.py: {name} is not a commit"))
    if not (Path.home() / ".asv-machine.json").exists():
        asv("machine", "--yes")
    runs: dict[str, list[list[float | None]]] = {}
    verdicts: dict[str, tuple[float, bool]] = {}
    pattern = r"^gate\."
    for _ in range(ATTEMPTS):
        before, after = (measure(commit, pattern) for commit in commits)
        for name, value in after.items():
            runs.setdefault(name, []).append([before.get(name), value])
            # A benchmark that only the base fails is new, and one that HEAD fails is broken.
            ratios = [
                (b / a if a else 1.0) if b is not None else float("inf") for a, b in runs[name]
            ]
            verdicts[name] = median(ratios), median(ratios) <= ALLOWED[name.split(".")[1]]
        again = [
            name
            for name in after
            if ".Cost." in name and (len(runs[name]) > 1 or verdicts[name][0] > 1.25)
        ]
        if not again:
            break
        pattern = "|".join(map(re.escape, again))
    for name, (ratio, passed) in verdicts.items():
        print(f"{'ok    ' if passed else 'WORSE '} {ratio:7.3f}  {name}")
    passed = bool(verdicts) and all(passed for _, passed in verdicts.values())
    print("no regression" if passed else "REGRESSION" if verdicts else "no benchmark ran")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) in (2, 3) else __doc__)
