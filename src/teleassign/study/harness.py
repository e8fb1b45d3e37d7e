"""Users' copies of scripts/job.py import this name from here."""

from teleassign.study.run.harness import perform

__all__ = ["perform"]
