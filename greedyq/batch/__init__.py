"""Generate many sequences at once, on local processes or a Dask cluster."""

from ._job_files import read_jobs
from ._jobs import Job
from ._run import Outcome, Report, run

__all__ = ["Job", "Outcome", "Report", "read_jobs", "run"]
