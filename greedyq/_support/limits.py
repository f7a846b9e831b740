"""The cores and memory that this process may use, which can be fewer than the machine's.

On Linux, containers and job schedulers set such limits through control groups (cgroups).
"""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

if sys.platform != "win32":
    import resource

_PROCESS = Path("/proc/self")


def _unescaped(field: str) -> str:
    """Decode the octal escapes with which mountinfo writes spaces and the like."""
    return re.sub(r"\\(\d{3})", lambda octal: chr(int(octal[1], 8)), field)


def _group_folders(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's cgroup and its ancestors, whose limits all apply.

    ``controller`` is the resource, "cpu" or "memory".
    """
    try:
        groups = (_PROCESS / "cgroup").read_text(errors="replace").splitlines()
        mounts = (_PROCESS / "mountinfo").read_text(errors="replace").splitlines()
    except OSError:
        return
    for group in groups:
        _, controllers, path = group.split(":", 2)
        if controllers and controller not in controllers.split(","):  # cgroup v2 lists none
            continue
        for mount in mounts:
            fields = [_unescaped(field) for field in mount.split(" ")]
            kind, options = fields[-3], fields[-1].split(",")
            if (kind == "cgroup" and controller in options) if controllers else kind == "cgroup2":
                # In a container the mount shows only a part of the hierarchy.
                own, root = PurePosixPath(path), fields[3]
                inner = own.relative_to(root) if own.is_relative_to(root) else PurePosixPath()
                yield from (Path(fields[4], part) for part in (inner, *inner.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """Return the integers in some files, or [] if a file is missing or says "no limit"."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
        if min(numbers) > 0:
            return numbers
    return []


@cache
def core_quota() -> float:
    """Return the cgroup's CPU quota as a number of cores, rounded up; inf if there is none."""
    quotas = [
        _numbers(folder, *names)
        for folder in _group_folders("cpu")
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    ]
    return min((math.ceil(q[0] / q[1]) for q in quotas if len(q) == 2), default=math.inf)


def memory_limit() -> float:
    """Return the least, in bytes, of the physical memory and the limits set on this process."""
    limits = [math.inf]
    if sys.platform != "win32":
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        if (allowed := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(allowed)
    for folder in _group_folders("memory"):
        limits += _numbers(folder, "memory.max") + _numbers(folder, "memory.limit_in_bytes")
    return min(limits)
