"""Keeps each MILP of a solve as an LP file, beside the solver's log."""

import re
from pathlib import Path
from typing import Any

from teleassign.solver.milp.model_files import write_model
from teleassign.tables.files import prepare_folder, write_text


class Trace:
    """A folder of models and logs. They are numbered after any that it already has, so that none is replaced."""

    def __init__(self, folder: Path) -> None:
        prepare_folder(folder)
        self._folder = folder
        matches = (re.match(r"(\d+)_.*\.(lp|log)$", file.name) for file in folder.iterdir())
        self._number = max((int(match[1]) for match in matches if match), default=0)

    def add(self, model: Any) -> Path:
        """Write the model, and return the empty file for its log."""
        self._number += 1
        stem = self._folder / f"{self._number:04}_{model.name.replace(' ', '_')}"
        write_model(model, stem.with_suffix(".lp"))
        log = stem.with_suffix(".log")
        write_text(log, "")
        return log
