"""A job: its checks, its sequence and its fingerprint."""

import hashlib
import re
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._build import begin, begin_product, check_method
from .._grids.sequence import Sequence, check_target
from .._kernels.jit import Floats
from .._laws import resolve
from .._laws.base import Law
from .._laws.transforms import check_norm, check_transform
from .._laws.user import Empirical
from .._product.box_muller import BoxMullerSequence
from .._support.checks import one_of, order_of, positive_integer, warn
from .._support.choices import KINDS, METHODS, RULES

_UNEQUAL, _ENTRIES_JUDGED = (
    100,
    1 << 23,
)  # a ratio of deviations that is worth a word; on so much data
OWN_NORM = "kind 'product' takes no other norm: its error is in the l^r norm"
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # on Windows


@dataclass(frozen=True)
class Job:
    """One sequence, or its ``matched`` grid, to write as ``name.npz``; checked when it is made.

    ``law`` is text or an `Empirical`, so that it can be sent to a worker and compared
    with an earlier run. The other fields are the options of ``greedyq generate``.
    """

    name: str
    law: str | Empirical
    n: int | None = None
    _: KW_ONLY
    kind: str = "greedy"
    r: float = 2
    rule: str = "gain"
    method: str = "auto"
    seed: int = 0
    samples: int | None = None
    error: float | None = None
    matched: bool = False
    norm: float = 2
    transform: Any = None
    circular: bool = False

    def __post_init__(self) -> None:
        name = self.name
        if not isinstance(name, str):
            raise TypeError(f"name must be text, not {name!r}")
        if (
            not re.fullmatch(r"\w[\w .,=+()^-]*", name)
            or _RESERVED.fullmatch(name)
            or len(name.encode()) > 200
        ):
            raise ValueError(
                "name must be a plain file name of letters, digits and . , = + - _ ( ), "
                f"not {name!r}"
            )
        if not isinstance(self.law, str | Empirical):
            raise TypeError(
                f"law must be text such as 'gamma(2)', or an Empirical, not {self.law!r}"
            )
        check_target(self.n, self.error)
        for flag in "matched", "circular":
            if not isinstance(value := getattr(self, flag), bool | np.bool_):
                raise TypeError(f"{flag} must be true or false, not {value!r}")
        order_of(self.r), check_norm(self.norm)
        for option, choices in (("kind", KINDS), ("rule", RULES), ("method", METHODS)):
            one_of(getattr(self, option), option, choices)
        if (
            isinstance(self.seed, bool)
            or not isinstance(self.seed, int | np.integer)
            or self.seed < 0
        ):
            raise ValueError(f"seed must be a non-negative integer, not {self.seed!r}")
        if self.samples is not None:
            positive_integer(self.samples, "samples")
        self._check_against(resolve(self.law))

    def _check_against(self, law: Law) -> None:
        if isinstance(transform := check_transform(self.transform, law.dim), np.ndarray):
            object.__setattr__(self, "transform", tuple(map(tuple, transform.tolist())))
        if self.circular and self.kind != "box-muller":
            raise ValueError("circular applies only to kind 'box-muller'")
        options = self.rule, self.method, self.samples, self.transform
        if self.kind == "greedy":
            check_method(law, self.method, self.rule)
        elif options != ("gain", "auto", None, None):
            raise ValueError(
                f"kind {self.kind!r} takes none of rule, method, samples and transform"
            )
        elif self.kind == "box-muller" and (self.r, self.norm) != (2, 2):
            raise ValueError("kind 'box-muller' takes neither r nor norm")
        elif self.norm not in (2, self.r):
            raise ValueError(OWN_NORM)
        elif law.axes is None:
            raise ValueError(f"kind {self.kind!r} needs independent scalar laws, not {law.name}")
        elif self.kind == "box-muller" and not law.is_standard_normal:
            raise ValueError(
                f"kind 'box-muller' needs a standard normal law such as 'norm^2', not {law.name}"
            )


def _suggest_standardizing(data: Floats) -> None:
    rows = data.reshape(len(data), -1)[:: 1 + data.size // _ENTRIES_JUDGED]
    with np.errstate(all="ignore"):
        deviations = (rows - rows[0]).std(axis=0)
    varying = deviations[deviations > 0]
    if len(varying) and varying.max() > _UNEQUAL * varying.min():
        warn(
            f"the columns' deviations range from {varying.min():.3g} to {varying.max():.3g}, so "
            "the widest decide the points; --transform standardize puts all on one scale"
        )


def begin_job(job: Job) -> Sequence:
    """Return the job's sequence, which has yet to be grown."""
    if job.kind == "product":
        return begin_product(job.law, r=job.r)
    if job.kind == "box-muller":
        return BoxMullerSequence(resolve(job.law).dim, bool(job.circular))
    if isinstance(job.law, Empirical) and job.transform is None:
        _suggest_standardizing(job.law.data)
    return begin(
        job.law,
        r=job.r,
        rule=job.rule,
        method=job.method,
        rng=job.seed,
        samples=job.samples,
        norm=job.norm,
        transform=job.transform,
    )


def fingerprint(job: Job) -> str:
    """Return a digest of everything that decides the result."""
    numbers = [int(job.n or 0), float(job.r), int(job.seed), int(job.samples or 0)]
    if job.error is not None or job.matched:  # other jobs keep the digest that their files hold
        numbers += [-1.0 if job.error is None else float(job.error), bool(job.matched)]
    digest = hashlib.sha256(repr([job.kind, job.rule, job.method, *numbers]).encode())
    if (job.norm, job.transform, job.circular) != (2, None, False):
        digest.update(repr([float(job.norm), job.transform, bool(job.circular)]).encode())
    if isinstance(job.law, str):
        digest.update("".join(job.law.split()).encode())
    else:
        digest.update(repr(job.law.data.shape).encode())
        for array in (job.law.data, job.law.weights):
            digest.update(b"" if array is None else array.data)
    return digest.hexdigest()


def check_names(jobs: list[Job]) -> None:
    """Refuse two jobs that would write the same file, on any file system."""
    seen = set()
    for job in jobs:
        if job.name.casefold() in seen:
            raise ValueError(f"two jobs are named {job.name!r}")
        seen.add(job.name.casefold())
