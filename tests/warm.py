"""Runs the real `snakemake` or `teleassign` in a fork of a Python that has already imported it.

Imports take over two seconds a command, and the tests run hundreds. Tests of start-up itself, of signals, of
installs and of SLURM start new processes.
"""

import os
import pickle
import runpy
import socket
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path


def run_warm(command, cwd=None, env=None):
    """Like `subprocess.run`, with the output captured as text."""
    program, requests = Path(command[0]).name, _server(Path(command[0]).name)
    with tempfile.TemporaryDirectory() as scratch:
        outputs = [Path(scratch, f"{program}.{stream}") for stream in ("out", "err")]
        pickle.dump((command, str(cwd or Path.cwd()), dict(env or os.environ), outputs), requests)
        requests.flush()
        status = pickle.load(requests)
        return subprocess.CompletedProcess(command, status, *(path.read_text() for path in outputs))


@cache
def _server(program):
    """The server ends when this process does, since that closes the socket."""
    ours, theirs = socket.socketpair()
    ours.settimeout(400)
    command = [sys.executable, __file__, program, str(theirs.fileno())]
    with theirs:
        _SERVERS.append(subprocess.Popen(command, pass_fds=[theirs.fileno()], stdin=subprocess.DEVNULL))
    return ours.makefile("rwb")


_SERVERS = []


def _imported(program):
    if program == "snakemake":
        from snakemake.cli import get_argument_parser, main

        # Building the parser imports Snakemake's plugins.
        get_argument_parser()
        import snakemake.workflow  # noqa: F401

        import teleassign.study.rules

        return main
    from teleassign.startup import ONE_BLAS_THREAD

    os.environ.update(ONE_BLAS_THREAD)
    import teleassign.outputs.page
    import teleassign.planning.planner
    import teleassign.study.report.page  # noqa: F401
    from teleassign.cli import app, main  # noqa: F401
    from teleassign.kernels.loading import load_all

    load_all()
    return main


def _serve(program, descriptor):
    """Returns only in a fork, which then runs one command and exits as any Python does."""
    import gc

    del sys.path[0]
    main, connection = _imported(program), socket.socket(fileno=descriptor)
    requests = connection.makefile("rwb")
    gc.freeze()
    while requests.peek(1):
        sys.argv, cwd, environment, outputs = pickle.load(requests)
        if child := os.fork():
            pickle.dump(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), requests)
            requests.flush()
            continue
        requests.close()
        connection.close()
        os.chdir(cwd)
        os.environ.clear()
        os.environ.update(environment)
        for stream, path in enumerate(outputs, 1):
            os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), stream)
        for patch in Path(environment.get("PYTHONPATH", os.devnull)).glob("sitecustomize.py"):
            runpy.run_path(str(patch))
        sys.exit(main())


if __name__ == "__main__":
    _serve(sys.argv[1], int(sys.argv[2]))
