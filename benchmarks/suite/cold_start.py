"""The first command after an installation, which has to compile its kernels."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import greedyq as gq

from .common import TESTS, sized

RELEASE = "3e27879"  # the commit with which the present code is compared
_COMMAND = "-m greedyq generate norm -n 30000 -o a.csv -q"


def cold_seconds(package: Path = Path(gq.__file__).parent) -> float:
    """Return the CPU seconds of the command, on a copy of the package with nothing cached."""
    with tempfile.TemporaryDirectory() as folder:
        no_caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(package, Path(folder, "greedyq"), ignore=no_caches)
        env = os.environ | {"PYTHONPATH": folder, "NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
        before = os.times()
        subprocess.run([sys.executable, *_COMMAND.split()], cwd=folder, env=env, check=True)
        after = os.times()
    user = after.children_user - before.children_user
    return user + after.children_system - before.children_system


def beside_the_release() -> tuple[float, float]:
    """Return the best CPU seconds of the present code and of `RELEASE`, which git must have."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.zip")
        command = ["git", "archive", "-o", str(archive), RELEASE, "greedyq"]
        subprocess.run(command, cwd=TESTS.parent, check=True)
        shutil.unpack_archive(archive, folder)
        old = Path(folder, "greedyq")
        turns = [(cold_seconds(), cold_seconds(old)) for _ in range(sized(3, 1))]
    ours, theirs = np.min(turns, axis=0)
    return float(ours), float(theirs)


class ColdStart:
    unit = "CPU seconds"

    def track_first_command(self) -> float:
        return cold_seconds()
