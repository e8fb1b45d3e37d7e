"""Users' copies of scripts/job.py import this name from here."""

from teleassign.study.run.harness import Job, attempt

__all__ = ["perform"]


def perform(job: Job) -> str | None:
    """Return why the job failed, if it did."""
    return attempt(job).failure
