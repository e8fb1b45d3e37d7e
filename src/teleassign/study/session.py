"""Upgrades a workflow folder of release 0.1, as a side effect of the first import in its rules."""

import os
import shlex
import sys
import traceback
from pathlib import Path
from typing import NoReturn

from teleassign.errors import InputError
from teleassign.study.run.guard import refuse
from teleassign.study.template import is_unedited_release_0_1, upgrade_workflow


def _upgrade_and_restart(folder: Path) -> NoReturn:
    """Replace the rules, which would show outdated results, and restart Snakemake. Edited rules are refused."""
    prefix = f"{folder}: holds the workflow of teleassign 0.1"
    if not (is_unedited_release_0_1(folder) and "snakemake" in sys.argv[0]):
        refuse(
            f"{prefix}. Run `teleassign init --upgrade {shlex.quote(str(folder))}`. That keeps the configs and the "
            "results, and saves the files that it replaces, so that you can carry your edits over."
        )
    try:
        backup = upgrade_workflow(folder)
    except InputError as error:
        refuse(f"{prefix}, and cannot be upgraded.\n{error}")
    print(
        f"{prefix}, which is now upgraded. The replaced files are in {backup}.", file=sys.stderr, flush=True
    )
    os.execv(sys.executable, sys.orig_argv)


# The rules of release 0.1 import this module from common.smk, whose path tells us the user's folder.
for _frame in traceback.extract_stack():
    if _frame.filename.endswith("workflow/rules/common.smk"):
        _upgrade_and_restart(Path(_frame.filename).resolve().parents[2])
