"""The `teleassign` command. Heavy libraries are imported inside the commands, so `--help` is quick."""

import os

from teleassign.startup import ONE_BLAS_THREAD, spare_the_collector


def main() -> None:
    os.environ.update(ONE_BLAS_THREAD | os.environ)
    spare_the_collector()
    from teleassign.cli.app import app

    app()
