"""A job: its checks, its sequence and its fingerprint."""

import hashlib
import re
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._build import begin, check_method, optimal
from .._grids.grid import Grid
from .._grids.sequence import Sequence, as_grid, check_target
from .._kernels.jit import Floats, Longs
from .._laws import resolve
from .._laws.base import Law
from .._laws.transforms import check_norm, check_transform
from .._laws.user import Empirical, row_numbers
from .._product.box_muller import BoxMullerSequence
from .._product.builders import begin_product
from .._support.checks import one_of, order_of, positive_integer, warn
from .._support.choices import KINDS, METHODS, RULES
from .._support.frames import Names

_STD_RATIO = 100  # columns whose standard deviations differ by a larger factor get a warning
_STD_ENTRIES = 1 << 23  # larger data is thinned to about this many numbers for that check
OWN_NORM = "kind 'product' takes no other norm: its error is in the l^r norm"
_PLAIN = re.compile(r"\w[\w .,=+()^-]*")  # the form of a job's name
# The file names that Windows reserves for devices.
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def _is_plain(name: str) -> bool:
    """Tell whether text can name a file in the output folder, on any system."""
    return (
        bool(_PLAIN.fullmatch(name) and not _RESERVED.fullmatch(name)) and len(name.encode()) <= 200
    )


@dataclass(frozen=True)
class Job:
    """A description of one sequence or grid, for `run` to write to a file.

    The options are checked when the job is made, and become its read-only attributes.

    Parameters
    ----------
    name : str
        The file's name, without ``.npz``. It begins with a letter, a digit or an underscore, and
        may also hold spaces and ``. , = + - ( ) ^``.
    law : str or Empirical
        The distribution, as text such as ``"gamma(2)"`` or ``"norm^3"``, or as data. Only these
        forms can be sent to a worker and compared with an earlier run.
    n : int, optional
        The number of points, or an upper limit on it if `error` is given. One of the two is
        required. A product or Box-Müller sequence stops at its last grid with at most n points.
    kind : {"greedy", "product", "box-muller", "optimal"}, default "greedy"
        Whether to build what `greedyq.sequence`, `greedyq.product`, `greedyq.box_muller` or
        `greedyq.optimal` does. An optimal grid takes no `error`, `rule` or `method`.
        A product needs independent scalar laws, and takes `r`; its error is in the l^r norm.
        Box-Müller needs a standard normal law, and takes `circular`. Neither takes `rule`,
        `method`, `samples`, `transform` or a `norm` of your choice.
    r : float, default 2
        The order of the error, at least 1e-6.
    rule : {"gain", "inertia"}, default "gain"
        Whether the next point goes to the gap with the largest gain, or to that with the largest
        inertia. ``"inertia"`` needs the exact method.
    method : {"auto", "exact", "lloyd", "clvq", "medoid"}, default "auto"
        ``"exact"`` integrates a scalar law, while ``"lloyd"`` and ``"clvq"`` fit points to a
        sample. ``"auto"`` is exact where that is possible, and Lloyd's method elsewhere.
        ``"medoid"`` chooses rows of the data.
    seed : int, default 0
        The seed of the samples, at least 0.
    samples : int, optional
        The size of the samples. By default it grows with n. For medoids it is the number of rows
        drawn at each step.
    error : float, optional
        Stop at the first size whose error :math:`e_r` is at most this.
    matched : bool, default False
        Write the last grid, moved to have the law's mean and covariance, instead of the sequence.
    norm : float, default 2
        The p, from 1 to ``np.inf``, of the distance :math:`|T (x - y)|_p`.
    transform : array_like or {"standardize", "whiten"}, optional
        The matrix T, with a column for each coordinate. ``"standardize"`` divides each coordinate
        by its standard deviation, and ``"whiten"`` gives the Mahalanobis distance.
    circular : bool, default False
        Quantize Box-Müller's angles on a circle, and not on an interval.
    names : bool, default False
        Insist that the file has the names of the data's columns. A new file always has them, so
        this only rebuilds one that was written without them, and warns if the data has none.
    labels : bool or str, default False
        Also write the point of each row of the data, to ``name.labels.csv`` or to the ``.csv``
        file of this name, in the output folder. Its columns are ``row`` and ``point``.

    Raises
    ------
    TypeError, ValueError
        If an option is faulty, or does not suit the law or the kind.

    See Also
    --------
    read_jobs : Makes jobs from a TOML file.

    Examples
    --------
    >>> from greedyq import batch
    >>> job = batch.Job("plane", "norm^2", 5000, seed=1)
    >>> job.name, job.n, job.kind
    ('plane', 5000, 'greedy')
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
    names: bool = False
    labels: bool | str = False

    def __post_init__(self) -> None:
        name, seed = self.name, self.seed
        if not isinstance(name, str):
            raise TypeError(f"name must be text, not {name!r}")
        if not _is_plain(name):
            raise ValueError(
                "name must be a plain file name of letters, digits, spaces and . , = + - _ ( ), "
                f"of up to 200 bytes, that is neither hidden nor a Windows device, not {name!r}"
            )
        if not isinstance(self.law, str | Empirical):
            raise TypeError(
                f"law must be text such as 'gamma(2)', or an Empirical, not {self.law!r}"
            )
        check_target(self.n, self.error)
        for flag in "matched", "circular", "names":
            if not isinstance(value := getattr(self, flag), bool | np.bool_):
                raise TypeError(f"{flag} must be true or false, not {value!r}")
        is_file = isinstance(self.labels, str) and self.labels.lower().endswith(".csv")
        if not (
            isinstance(self.labels, bool | np.bool_) or (is_file and _is_plain(str(self.labels)))
        ):
            raise ValueError(
                "labels must be true, false or the plain name of a .csv file for the output "
                f"folder, not {self.labels!r}"
            )
        for option in "names", "labels":
            if getattr(self, option) and isinstance(self.law, str):
                raise ValueError(f"{option} applies only to data")
        order_of(self.r), check_norm(self.norm)
        for option, choices in (("kind", KINDS), ("rule", RULES), ("method", METHODS)):
            one_of(getattr(self, option), option, choices)
        if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
            raise ValueError(f"seed must be a non-negative integer, not {seed!r}")
        if self.samples is not None:
            positive_integer(self.samples, "samples")
        self._check_against(resolve(self.law))

    def _check_against(self, law: Law) -> None:
        """Check the options that depend on the law or the kind, and store a matrix as tuples."""
        if isinstance(transform := check_transform(self.transform, law.dim), np.ndarray):
            object.__setattr__(self, "transform", tuple(map(tuple, transform.tolist())))
        if self.circular and self.kind != "box-muller":
            raise ValueError("circular applies only to kind 'box-muller'")
        options = self.rule, self.method, self.samples, self.transform
        if self.kind == "greedy":
            check_method(law, self.method, self.rule)
        elif self.kind == "optimal":
            if (self.error, self.rule, self.method) != (None, "gain", "auto"):
                raise ValueError("kind 'optimal' needs n, and takes none of error, rule and method")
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
    """Warn if the columns' scales differ so much that the widest columns decide the points."""
    rows = data.reshape(len(data), -1)[:: 1 + data.size // _STD_ENTRIES]
    with np.errstate(all="ignore"):
        stds = (rows - rows[0]).std(axis=0)
    varying = stds[stds > 0]
    if len(varying) and varying.max() > _STD_RATIO * varying.min():
        warn(
            f"the columns' deviations range from {varying.min():.3g} to {varying.max():.3g}, so "
            "the widest decide the points; --transform standardize puts all on one scale"
        )


def begin_job(job: Job) -> Sequence | Grid:
    """Return the job's sequence, which has yet to be grown, or else its finished optimal grid."""
    if job.names and columns_of(job) is None:
        warn("the data has no column names to write")
    if job.kind == "product":
        return begin_product(job.law, r=job.r)
    if job.kind == "box-muller":
        return BoxMullerSequence(resolve(job.law).dim, bool(job.circular))
    if isinstance(job.law, Empirical) and job.transform is None:
        _suggest_standardizing(job.law.data)
    if job.kind == "optimal":
        assert job.n is not None
        return optimal(
            job.law, job.n, r=job.r, norm=job.norm, transform=job.transform, rng=job.seed,
            samples=job.samples,
        )  # fmt: skip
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


def columns_of(job: Job) -> Names | None:
    """Return the names of the columns of a job's data, if it has any."""
    return job.law.columns if isinstance(job.law, Empirical) else None


def labels_of(job: Job, item: Sequence | Grid) -> Longs:
    """Return a pair for each row of a job's data: its number in its file, and its nearest point.

    ``item`` is the result before any matching, so that the labels agree with the weights.
    """
    assert isinstance(job.law, Empirical)
    points, numbers = as_grid(item).quantize(job.law.data), row_numbers(job.law)
    return np.column_stack([np.arange(len(points)) if numbers is None else numbers, points])


def labels_name(job: Job) -> str:
    """Return the name of the file of labels, for a job that has one."""
    return job.labels if isinstance(job.labels, str) else f"{job.name}.labels.csv"


def fingerprint(job: Job, labels: bytes | None = None) -> str:
    """Return a digest of all the options and data that decide a job's result.

    A job's file holds its digest, by which `run` knows that the file is up to date. Some options
    enter only if they are set, so that the digests in existing files stay valid. ``labels`` is
    the content of the job's file of labels, which is thus up to date only with its own result.
    """
    numbers = [int(job.n or 0), float(job.r), int(job.seed), int(job.samples or 0)]
    if job.error is not None or job.matched:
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
        numbers_in_file = row_numbers(job.law)
        if numbers_in_file is not None and (job.method == "medoid" or labels is not None):
            digest.update(numbers_in_file.data)
    digest.update(labels or b"")
    return digest.hexdigest()


def check_names(jobs: list[Job]) -> None:
    """Refuse two jobs that would write the same file, even where file names ignore case."""
    seen, labelled = set(), set()
    for job in jobs:
        if job.name.casefold() in seen:
            raise ValueError(f"two jobs are named {job.name!r}, if case is ignored")
        seen.add(job.name.casefold())
        if job.labels:
            if (name := labels_name(job)).casefold() in labelled:
                raise ValueError(f"two jobs write their labels to {name!r}: set labels to true")
            labelled.add(name.casefold())
