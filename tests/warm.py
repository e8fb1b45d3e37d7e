"""Runs the real `snakemake`, its jobs' scripts, or `teleassign` in a fork of a Python that has done their imports.

Imports take one to three seconds a process, and the tests start hundreds. Tests of start-up itself, of signals, of
installs and of SLURM start new processes.
"""

import gc
import os
import pickle
import runpy
import select
import shlex
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

# A job imports teleassign afresh, so that a test's patch comes before that.
_LIBRARIES_OF_JOBS = ("cplex", "highspy", "jinja2", "pyarrow.parquet", "pydantic", "pyomo.core", "seaborn")
# Each server's process and folder, which last as long as this process.
_SERVERS = []


def run_warm(command, cwd=None, env=None):
    """Like `subprocess.run`, with the output captured as text."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        address = _server(Path(command[0]).name)
        status = _ask(address, command, cwd or Path.cwd(), env or os.environ, [out.fileno(), err.fileno()])
        out.seek(0)
        err.seek(0)
        return subprocess.CompletedProcess(command, status, out.read(), err.read())


def _ask(address, command, cwd, environment, outputs):
    """Have a server run the command, with these descriptors as its outputs. Return its exit status."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(address)
        socket.send_fds(connection, [b"."], outputs)
        connection.settimeout(400)
        connection.sendall(pickle.dumps((command, str(cwd), dict(environment))))
        with connection.makefile("rb") as reply:
            return pickle.load(reply)


@cache
def _server(program):
    """Return its address. The server ends when this process does, since that closes its standard input."""
    folder = tempfile.TemporaryDirectory()
    address = f"{folder.name}/socket"
    python = _python_for_jobs(Path(folder.name)) if program == "snakemake" else sys.executable
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen()
        command = [sys.executable, __file__, "serve", program, str(listener.fileno()), python]
        process = subprocess.Popen(command, pass_fds=[listener.fileno()], stdin=subprocess.PIPE)
    _SERVERS.append((process, folder))
    return address


def _python_for_jobs(folder):
    """A stand-in for Python, which hands a job's script to the server of jobs and anything else to the real one."""
    ask = shlex.join([sys.executable, "-I", "-S", __file__, "ask", _server("job")])
    stand_in = folder / "python"
    stand_in.write_text(
        "#!/bin/sh\n"
        f'case "$1" in *.snakemake/scripts/*) exec {ask} "$1";; esac\n'
        f'exec {shlex.quote(sys.executable)} "$@"\n'
    )
    stand_in.chmod(0o755)
    return str(stand_in)


def _imported(program):
    """Do the program's imports, and return its main function."""
    if program == "snakemake":
        from snakemake.cli import get_argument_parser, main

        # Building the parser imports Snakemake's plugins.
        get_argument_parser()
        import_module("snakemake.workflow")
        import_module("teleassign.study.rules")
        return main
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if program == "job":
        import numba

        # Numba imports most of itself at its first use.
        numba.njit(lambda: 0)()
        for library in _LIBRARIES_OF_JOBS:
            with suppress(ImportError):
                import_module(library)
        return _run_script
    from teleassign.cli import main
    from teleassign.kernels.loading import load_all

    for module in ("cli.app", "outputs.page", "planning.planner", "study.report.page"):
        import_module(f"teleassign.{module}")
    load_all()
    return main


def _run_script():
    runpy.run_path(sys.argv[0], run_name="__main__")


def _serve(program, descriptor, python):
    """A fork waits for each command, so that several can run at once."""
    del sys.path[0]
    main = _imported(program)
    listener = socket.socket(fileno=int(descriptor))
    gc.freeze()
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        connection, _ = listener.accept()
        if os.fork():
            connection.close()
            continue
        listener.close()
        _, outputs, _, _ = socket.recv_fds(connection, 1, 2)
        with connection.makefile("rb") as request:
            command, cwd, environment = pickle.load(request)
        if child := os.fork():
            connection.sendall(pickle.dumps(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])))
            os._exit(0)
        connection.close()
        sys.executable = python
        _become(command, cwd, environment, outputs)
        sys.exit(main())


def _become(command, cwd, environment, outputs):
    """Give this process what a new one would have started with."""
    sys.argv = command
    sys.orig_argv = [sys.executable, *command]
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for stream, descriptor in enumerate([os.open(os.devnull, os.O_RDONLY), *outputs]):
        os.dup2(descriptor, stream)
        os.close(descriptor)
    for patch in Path(environment.get("PYTHONPATH", os.devnull)).glob("sitecustomize.py"):
        runpy.run_path(str(patch))


if __name__ == "__main__":
    action, *arguments = sys.argv[1:]
    if action == "serve":
        _serve(*arguments)
    else:
        address, script = arguments
        sys.exit(_ask(address, [script], Path.cwd(), os.environ, [1, 2]))
