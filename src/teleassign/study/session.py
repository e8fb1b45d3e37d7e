"""Keeps a workflow folder of release 0.1 running. Its Snakefile starts by calling `load_grid`."""

import os
import shlex
import sys
from pathlib import Path
from typing import NoReturn

from teleassign.errors import InputError
from teleassign.study.guard import refuse
from teleassign.study.template import is_unedited_0_1, upgrade_workflow


def load_grid(*_: object) -> NoReturn:
    """Its rules would show stale results, so replace them and start again, unless that would undo an edit."""
    # The caller is workflow/rules/common.smk.
    folder = (Path(sys._getframe(1).f_code.co_filename).parent / "../..").resolve()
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
