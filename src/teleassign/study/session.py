"""Keeps a workflow folder of release 0.1 running. The first thing that its rules do is to import this."""

import os
import shlex
import sys
import traceback
from pathlib import Path
from typing import NoReturn

from teleassign.errors import InputError
from teleassign.study.run.guard import refuse
from teleassign.study.template import is_unedited_0_1, upgrade_workflow


def _upgrade_and_restart(folder: Path) -> NoReturn:
    """The old rules would show stale results, so replace them and restart, unless that would undo an edit."""
    opening = f"{folder}: holds the workflow of teleassign 0.1"
    if not (is_unedited_0_1(folder) and "snakemake" in sys.argv[0]):
        refuse(
            f"{opening}. Run `teleassign init --upgrade {shlex.quote(str(folder))}`. That keeps the configs and the "
            "results, and saves the files that it replaces, so that you can carry your edits over."
        )
    try:
        backup = upgrade_workflow(folder)
    except InputError as error:
        refuse(f"{opening}, and cannot be upgraded.\n{error}")
    print(
        f"{opening}, which is now upgraded. The replaced files are in {backup}.", file=sys.stderr, flush=True
    )
    os.execv(sys.executable, sys.orig_argv)


for _frame in traceback.extract_stack():
    if _frame.filename.endswith("workflow/rules/common.smk"):
        _upgrade_and_restart(Path(_frame.filename).resolve().parents[2])
