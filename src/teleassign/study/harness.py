"""Users' copies of scripts/job.py, of releases 0.2 and 0.3, import this name from here."""

from teleassign.study.run.worker_task import WorkerTask, run_task

__all__ = ["perform"]


def perform(job: WorkerTask) -> str | None:
    """Run the task that `Sweep.run` sent, and return why it failed, if it did."""
    return run_task(job).failure
