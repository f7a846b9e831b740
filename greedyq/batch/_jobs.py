"""Jobs, and the TOML files that list them."""

import difflib
import hashlib
import itertools
import json
import math
import os
import re
import tomllib
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from .._build import begin, begin_product, check_method
from .._files.data import read_data
from .._files.streams import read_text
from .._grids.sequence import Sequence, check_target
from .._kernels.jit import Floats
from .._laws import resolve
from .._laws.base import Law
from .._laws.transforms import check_norm, check_transform
from .._laws.user import Empirical
from .._product.box_muller import BoxMullerSequence
from .._support.checks import one_of, order_of, positive_integer, real_number, warn
from .._support.choices import KINDS, METHODS, RULES, TRANSFORMS

_DATA_FLAGS = ("header", "skip_missing", "keep_totals")
_DATA_OPTIONS = ("columns", "weights", "delimiter", "decimal", *_DATA_FLAGS)
_UNEQUAL, _ENTRIES_JUDGED = (
    100,
    1 << 23,
)  # a ratio of deviations that is worth a word; on so much data
_OWN_NORM = "kind 'product' takes no other norm: its error is in the l^r norm"
_MOST_JOBS = 1_000_000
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
            raise ValueError(_OWN_NORM)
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


def _transform_from(text: str, folder: Path) -> Any:
    """Read a name, a matrix in brackets, or the path of a file that holds one."""
    if text.lstrip().startswith("["):
        with suppress(ValueError):
            return json.loads(text)
    elif text in TRANSFORMS:
        return text
    elif (folder / text).is_file():
        rows = read_data(folder / text, keep_totals=True)[0]
        return rows.reshape(len(rows), -1)
    raise ValueError(
        "transform must be 'standardize', 'whiten', a matrix such as '[[1, 0], [0, 5]]' or a file "
        f"that holds one, not {text!r}"
    )


def job_from(
    options: dict[str, Any],
    folder: Path,
    files: dict[str, Empirical],
    progress: bool | float = False,
) -> Job:
    """Make a job from the options of ``generate``. ``files`` keeps the data already read."""
    options = {key.replace("-", "_"): value for key, value in options.items()}
    known = [*(field.name for field in fields(Job)), "data", *_DATA_OPTIONS]
    for key in options.keys() - known:
        close = difflib.get_close_matches(key.lower(), known, 1)
        raise ValueError(
            f"unknown option {key!r}; "
            + (f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}")
        )
    reading = {key: options.pop(key) for key in _DATA_OPTIONS if key in options}
    if ("law" in options) == ("data" in options):
        raise ValueError("give either a law or data, and not both")
    if "name" not in options:
        raise ValueError("name is missing")
    if "n" not in options and "error" not in options:
        raise ValueError("n is missing: give n, or error, or both")
    if "data" in options:
        path, columns = folder / str(options.pop("data")), reading.get("columns", [])
        reading["columns"] = (
            list(map(str, columns)) if isinstance(columns, list) else str(columns).split(",")
        )
        if "weights" in reading:
            reading["weights"] = str(reading["weights"])
        for flag in _DATA_FLAGS:
            if reading.get(flag, False) not in (True, False):
                raise ValueError(f"{flag} must be true or false, not {reading[flag]!r}")
        if "decimal" in reading:
            one_of(reading["decimal"], "decimal", (".", ","))
        if (mark := reading.get("delimiter", ",")) not in ("tab", "\\t") and len(str(mark)) != 1:
            raise ValueError(f"delimiter must be one character or 'tab', not {mark!r}")
        if (key := repr((path, reading))) not in files:
            rows, weights = read_data(path, **reading, progress=progress)
            try:
                files[key] = Empirical(rows, weights)
            except (TypeError, ValueError) as error:
                raise ValueError(f"{path}: {error}") from None
        options["law"] = files[key]
    elif reading:
        raise ValueError(f"{next(iter(reading))} applies only to data")
    if options.get("norm") == "inf":
        options["norm"] = np.inf
    if options.get("kind") == "product" and options.get("norm") == 2 != options.get("r", 2):
        raise ValueError(_OWN_NORM)  # a job cannot tell this from its default
    if isinstance(options.get("transform"), str):
        options["transform"] = _transform_from(options["transform"], folder)
    if isinstance(options.get("n"), float) and options["n"].is_integer():  # such as 1e6
        options["n"] = int(options["n"])
    return Job(**options)


def _values(key: str, given: Any) -> list[Any]:
    if isinstance(given, dict) and given.keys() == {"start", "stop", "count"}:
        count = min(positive_integer(given["count"], f"the count of {key}"), _MOST_JOBS + 1)
        ends = [real_number(given[end], f"the {end} of {key}") for end in ("start", "stop")]
        numbers = [float(f"{x:.12g}") for x in np.linspace(ends[0], ends[1], count)]
        return [int(x) if x.is_integer() and abs(x) < 1e15 else x for x in numbers]
    if not isinstance(given, list) or not given:
        raise ValueError(
            f"sweep.{key} must be a list of values, or a table of start, stop and count"
        )
    return given


def _swept(table: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the options for every combination of a job's swept values."""
    sweep = table.get("sweep", {})
    if not isinstance(sweep, dict):
        raise ValueError("sweep must be a table, such as sweep = {a = [1, 2]}")
    base = {key: value for key, value in table.items() if key != "sweep"}
    axes = [_values(key, given) for key, given in sweep.items()]
    if math.prod(map(len, axes)) > _MOST_JOBS:
        raise ValueError(f"the sweep makes more than {_MOST_JOBS:,} jobs")
    settable = {field.name for field in fields(Job)} - {"name"} | {"data"}
    for key in sweep.keys() - settable:
        if not any(
            f"{{{key}}}" in str(value) for option, value in base.items() if option != "name"
        ):
            raise ValueError(f"sweep.{key} is neither an option nor used as {{{key}}} in the law")
    jobs = []
    for combination in itertools.product(*axes):
        values = dict(zip(sweep, combination, strict=True))
        options = base | {
            key: value
            for key, value in values.items()
            if key in settable and f"{{{key}}}" not in str(base.get("law"))
        }
        if isinstance(base.get("name"), str):
            options["name"] += "".join(
                f"-{key}={{{key}}}" for key in sweep if f"{{{key}}}" not in base["name"]
            )
        for (option, text), key in itertools.product(options.items(), values):
            if isinstance(text, str):
                filling = str(values[key])
                filling = (
                    re.sub(r"[^\w.,=+()^-]+", "", filling.replace("*", "x"))
                    if option == "name" and key in settable
                    else filling
                )
                options[option] = options[option].replace(f"{{{key}}}", filling)
        jobs.append(options)
    return jobs


def check_names(jobs: list[Job]) -> None:
    """Refuse two jobs that would write the same file, on any file system."""
    seen = set()
    for job in jobs:
        if job.name.casefold() in seen:
            raise ValueError(f"two jobs are named {job.name!r}")
        seen.add(job.name.casefold())


def read_jobs(path: str | os.PathLike[str]) -> list[Job]:
    """Read and check every job of a TOML file, with its sweeps expanded.

    Paths of data files are relative to the job file.
    """
    name = os.fspath(path)
    try:
        document = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{name} is not valid TOML: {error}") from None
    tables = document.get("job")
    if (
        document.keys() != {"job"}
        or not isinstance(tables, list)
        or not tables
        or not all(isinstance(t, dict) for t in tables)
    ):
        raise ValueError(f"{name} must hold [[job]] tables and nothing else")
    jobs: list[Job] = []
    files: dict[str, Empirical] = {}
    for number, table in enumerate(tables, 1):
        label = table.get("name")
        try:
            for options in _swept(table):
                label = options.get("name")
                jobs.append(job_from(options, Path(path).parent, files))
        except (TypeError, ValueError, OSError) as error:
            raise ValueError(
                f"{name}, job {number}{f' ({label})' if label else ''}: {error}"
            ) from None
    check_names(jobs)
    return jobs
