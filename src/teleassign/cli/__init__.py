"""The `teleassign` command. Heavy libraries are imported inside the commands, so `--help` is quick."""

import os

from teleassign.startup import spare_the_collector


def main() -> None:
    # Our matrix products are tiny; a BLAS pool would only take cores that --threads did not grant.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    spare_the_collector()
    from teleassign.cli.app import app

    app()
