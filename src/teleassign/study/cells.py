"""Users' copies of the rules import this name from here."""

from teleassign.study.config.grid import SUMMARIES

__all__ = ["SUMMARIES"]
