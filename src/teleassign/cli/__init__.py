"""The `teleassign` command.

Start with app.py, which lists the commands. Their docstrings are printed by `--help`. Heavy libraries are imported
inside the commands, so that `--help` is quick.
"""

import os

from teleassign.startup import ONE_BLAS_THREAD, collect_garbage_rarely


def main() -> None:
    # These must be set before NumPy is imported.
    for name, value in ONE_BLAS_THREAD.items():
        os.environ.setdefault(name, value)
    collect_garbage_rarely()
    from teleassign.cli.app import app

    app()
