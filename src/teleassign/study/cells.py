"""Users' copies of the rules of releases 0.2 and 0.3 import this name from here."""

from teleassign.study.config.grid import SUMMARIES

__all__ = ["SUMMARIES"]
