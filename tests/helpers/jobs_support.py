"""Running a job in this process, to look at what it made."""

from pathlib import Path

from credframe.jobs.job_file import read_job
from credframe.jobs.running import run


def outcome_of(text):
    """Of the job file with this text, in the current folder."""
    Path("job.toml").write_text(text)
    return run(read_job("job.toml"))
