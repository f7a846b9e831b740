"""Make jobs from the options of ``greedyq generate``, and from TOML files that list them."""

import difflib
import itertools
import json
import math
import os
import re
import tomllib
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from .._files.data import Reading, read_data, read_file
from .._files.streams import read_text
from .._laws.user import Empirical, FileRows
from .._support.checks import one_of, positive_integer, real_number
from .._support.choices import TRANSFORMS
from ._jobs import OWN_NORM, Job, check_names

_DATA_FLAGS = ("header", "skip_missing", "keep_totals")
_DATA_LISTS = ("columns", "exclude", "missing")
_DATA_OPTIONS = (*_DATA_LISTS, "weights", "sheet", "delimiter", "decimal", *_DATA_FLAGS)
_MOST_JOBS = 1_000_000  # in one sweep


def _transform_from(text: str, folder: Path) -> Any:
    """Read a transform from its name, a matrix in brackets, or the path of a matrix's file."""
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
    """Make a job from the options of ``greedyq generate``, and read its data file if it has one.

    Paths are relative to ``folder``. ``files`` caches the data that has been read, by its path and
    reading options, so that jobs share it. ``progress`` is the ``shown`` of `progress_bar`.
    """
    options = {key.replace("-", "_"): value for key, value in options.items()}
    known = [*(field.name for field in fields(Job)), "data", *_DATA_OPTIONS]
    for key in options.keys() - known:
        close = difflib.get_close_matches(key.lower(), known, 1)
        hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
        raise ValueError(f"unknown option {key!r}; {hint}")
    reading = {key: options.pop(key) for key in _DATA_OPTIONS if key in options}
    if ("law" in options) == ("data" in options):
        raise ValueError("give either a law or data, and not both")
    if "name" not in options:
        raise ValueError("name is missing")
    if "n" not in options and "error" not in options:
        raise ValueError("n is missing: give n, or error, or both")
    if "data" in options:
        path = folder / str(options.pop("data"))
        for option, value in reading.items():
            if option in _DATA_LISTS:
                reading[option] = list(map(str, value if isinstance(value, list) else [value]))
            elif option in ("weights", "sheet"):
                reading[option] = str(value)
        for flag in _DATA_FLAGS:
            if reading.get(flag, False) not in (True, False):
                raise ValueError(f"{flag} must be true or false, not {reading[flag]!r}")
        if "decimal" in reading:
            one_of(reading["decimal"], "decimal", (".", ","))
        if (mark := reading.get("delimiter", ",")) not in ("tab", "\\t") and len(str(mark)) != 1:
            raise ValueError(f"delimiter must be one character or 'tab', not {mark!r}")
        if (key := repr((path, reading))) not in files:
            table = read_file(path, Reading(**reading, progress=progress))
            try:
                files[key] = FileRows(*table)
            except (TypeError, ValueError) as error:
                raise ValueError(f"{path}: {error}") from None
        options["law"] = files[key]
        options["law"].path = path
    elif reading:
        raise ValueError(f"{next(iter(reading))} applies only to data")
    if options.get("norm") == "inf":
        options["norm"] = np.inf
    if options.get("kind") == "product" and options.get("norm") == 2 != options.get("r", 2):
        raise ValueError(OWN_NORM)  # `Job` cannot tell an explicit norm of 2 from its default
    if isinstance(options.get("transform"), str):
        options["transform"] = _transform_from(options["transform"], folder)
    if isinstance(options.get("n"), float) and options["n"].is_integer():  # such as 1e6
        options["n"] = int(options["n"])
    return Job(**options)


def _sweep_values(key: str, given: Any) -> list[Any]:
    """Return the values of a swept key, given as a list or as a start, a stop and a count."""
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


def _expand_sweep(table: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the options of one job for each combination of a [[job]] table's swept values.

    A swept value replaces ``{key}`` in every option that is text. If the key names an option, the
    value also sets that option, unless the law has ``{key}``. A name that lacks ``{key}`` gets
    ``-key=value`` appended, so that each job has a name of its own.
    """
    sweep = table.get("sweep", {})
    if not isinstance(sweep, dict):
        raise ValueError("sweep must be a table, such as sweep = {a = [1, 2]}")
    base = {key: value for key, value in table.items() if key != "sweep"}
    axes = [_sweep_values(key, given) for key, given in sweep.items()]
    if math.prod(map(len, axes)) > _MOST_JOBS:
        raise ValueError(f"the sweep makes more than {_MOST_JOBS:,} jobs")
    settable = {field.name for field in fields(Job)} - {"name"} | {"data"}
    texts = [str(value) for option, value in base.items() if option != "name"]
    for key in sweep.keys() - settable:
        if not any(f"{{{key}}}" in text for text in texts):
            raise ValueError(f"sweep.{key} is neither an option nor used as {{{key}}} in the law")
    setting = [key for key in sweep if key in settable and f"{{{key}}}" not in str(base.get("law"))]
    if isinstance(name := base.get("name"), str):
        base["name"] += "".join(f"-{key}={{{key}}}" for key in sweep if f"{{{key}}}" not in name)
    jobs = []
    for combination in itertools.product(*axes):
        values = dict(zip(sweep, combination, strict=True))
        options = base | {key: values[key] for key in setting}
        for (option, text), key in itertools.product(options.items(), values):
            if isinstance(text, str):
                filling = str(values[key])
                if option == "name" and key in settable:
                    filling = re.sub(r"[^\w.,=+()^-]+", "", filling.replace("*", "x"))
                options[option] = options[option].replace(f"{{{key}}}", filling)
        jobs.append(options)
    return jobs


def read_jobs(path: str | os.PathLike[str]) -> list[Job]:
    r"""Read and check the jobs in a TOML file.

    The file holds ``[[job]]`` tables and nothing else. Each has a ``name``, either ``law`` or
    ``data``, ``n`` or ``error`` or both, and any other option of `Job`. With ``data``, the options
    of ``greedyq generate`` for reading a file apply too, such as ``columns`` and ``weights``.

    A table's ``sweep`` makes one job for each combination of its values. Each swept key has a
    list, or a table of ``start``, ``stop`` and ``count``. It sets the option of that name, or fills
    ``{key}`` in the law. Its value fills ``{key}`` in the job's name, or else is appended to it.

    Parameters
    ----------
    path : str or path-like
        The job file. The paths of files that it names are relative to its folder.

    Returns
    -------
    list of Job
        The jobs in the file's order, with their sweeps expanded.

    Raises
    ------
    ValueError
        If the file is not valid, a job or its data is faulty, or two jobs have the same name.

    Examples
    --------
    >>> from pathlib import Path
    >>> from greedyq import batch
    >>> lines = ["[[job]]", "name = 't'", "law = 't({df})'", "n = 100", "sweep.df = [3, 5]"]
    >>> _ = Path("jobs.toml").write_text("\n".join(lines))
    >>> [(job.name, job.law) for job in batch.read_jobs("jobs.toml")]
    [('t-df=3', 't(3)'), ('t-df=5', 't(5)')]
    """
    name = os.fspath(path)
    try:
        document = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{name} is not valid TOML: {error}") from None
    tables = document["job"] if document.keys() == {"job"} else None
    if not (tables and isinstance(tables, list) and all(isinstance(t, dict) for t in tables)):
        raise ValueError(f"{name} must hold [[job]] tables and nothing else")
    jobs: list[Job] = []
    files: dict[str, Empirical] = {}
    for number, table in enumerate(tables, 1):
        label = table.get("name")
        try:
            for options in _expand_sweep(table):
                label = options.get("name")
                jobs.append(job_from(options, Path(path).parent, files))
        except (TypeError, ValueError, OSError) as error:
            where = f"{name}, job {number}" + (f" ({label})" if label else "")
            raise ValueError(f"{where}: {error}") from None
    check_names(jobs)
    return jobs
