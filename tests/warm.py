"""Runs the real `snakemake`, its jobs' scripts, or `teleassign` in a fork of a Python that has done their imports.

Imports take one to three seconds a process, and the tests start hundreds. Tests of start-up itself, of signals and
of installs start new processes, and so does one job on SLURM.

The program `python` is for the tests of the kernels' cache. It takes `-c`, and has loaded Numba but nothing of ours.
"""

import atexit
import gc
import os
import pickle
import runpy
import select
import shlex
import socket
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from types import SimpleNamespace

# This script replaces Python where those programs start a job's script, or Snakemake.
_PYTHON_SHIM = """#!/bin/sh
case "$1 $2" in
    *scripts/*.py*) exec {ask} teleassign "$@";;
    "-m snakemake") shift; exec {ask} snakemake "$@";;
esac
exec {python} "$@"
"""
_PROGRAMS = ("snakemake", "teleassign")
# The programs import these only once they run. The server of `teleassign` also runs the jobs' scripts.
_LATE_IMPORTS = {
    "snakemake": ("nbformat", "smart_open", "snakemake.workflow", "teleassign.study.rules"),
    "python": (),
    "teleassign": (
        "fontTools.subset",
        "matplotlib.backends.backend_agg",
        "matplotlib.backends.backend_pdf",
        "psutil",
        "pyarrow.pandas_compat",
        "seaborn",
        "snakemake.io",
        "snakemake.iocontainers",
        "snakemake.logging",
        "snakemake.shell",
        "teleassign.cli.app",
        "teleassign.planner.outputs.contents",
        "teleassign.planner.outputs.folder",
        "teleassign.planner.outputs.trade_off",
        "teleassign.planner.planning.planner",
        "teleassign.study.report.page",
        "teleassign.study.stages",
        "teleassign.validation.validator",
    ),
}
_PROCESSES = []


def run_warm(command, prefix=(), cwd=None, env=None):
    """Run a command as `subprocess.run` does, with the output captured as text.

    The servers are started under the command `prefix`, such as `nsenter`.
    """
    program = Path(command[0]).name
    programs = _PROGRAMS if program in _PROGRAMS else (program,)
    address = Path(_servers(programs, prefix).name, program)
    with Path(os.devnull).open() as empty, TemporaryFile("w+") as out, TemporaryFile("w+") as err:
        streams = [file.fileno() for file in (empty, out, err)]
        status = _ask(address, command, cwd or Path.cwd(), env or os.environ, streams)
        out.seek(0)
        err.seek(0)
        return subprocess.CompletedProcess(command, status, out.read(), err.read())


def shell_functions():
    """Return lines for bash, after which the two commands run warm."""
    ask = _client_command(_servers(_PROGRAMS, ()).name)
    return "".join(f'{program}() {{ {ask} {program} {program} "$@"; }}\n' for program in _PROGRAMS)


def _client_command(folder):
    return shlex.join([sys.executable, "-I", "-S", __file__, "ask", folder])


def _ask(address, command, cwd, environment, streams):
    """Have a server run the command on these standard streams, and return its exit status."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(str(address))
        socket.send_fds(connection, [b"."], streams)
        connection.settimeout(400)
        connection.sendall(pickle.dumps((command, str(cwd), dict(environment))))
        with connection.makefile("rb") as reply:
            return pickle.load(reply)


@cache
def _servers(programs, prefix):
    """Start a server for each program, and return the folder of their sockets.

    They end when this process does, since that closes their standard input.
    """
    folder = TemporaryDirectory()
    shim = Path(folder.name, "shim")
    shim.write_text(_PYTHON_SHIM.format(ask=_client_command(folder.name), python=shlex.quote(sys.executable)))
    shim.chmod(0o755)
    for program in programs:
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(f"{folder.name}/{program}")
            listener.listen()
            command = [*prefix, sys.executable, __file__, "serve", program, str(listener.fileno()), shim]
            # Had its output been a file, a fork would try to seek in whatever output it is given.
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            _PROCESSES.append(subprocess.Popen(command, pass_fds=[listener.fileno()], **pipes))
    return folder


def _import_program(program):
    """Do the program's imports, and return its main function."""
    if program == "snakemake":
        from snakemake.cli import get_argument_parser, main

        # Building the parser imports Snakemake's plugins.
        get_argument_parser()
    elif program == "python":
        import numba

        # The first compile loads most of Numba.
        numba.njit(lambda: 0)()
        main = _run_code
    else:
        from teleassign.startup import ONE_BLAS_THREAD

        os.environ.update(ONE_BLAS_THREAD)
        from teleassign.cli import main
        from teleassign.precompile import load_all
        from teleassign.solver.milp.choice import load_cplex

        load_cplex()
        load_all()
    for module in _LATE_IMPORTS[program]:
        # Which modules a library has depends on its version.
        with suppress(ImportError):
            import_module(module)
    return main


def _run_code():
    """Do as `python -c` does, with the environment that this fork was given."""
    import numba

    numba.config.reload_config()
    sys.path.insert(0, os.environ["PYTHONPATH"])
    sys.dont_write_bytecode = "-B" in sys.argv
    exec(sys.argv[-1], {})


def _serve(program, descriptor, python):
    """Run each requested command in a fork. Another fork waits for it, so that several can run at once."""
    del sys.path[0]
    outcome = SimpleNamespace(status=1)
    # Registered first, this runs after the program's own exit handlers.
    atexit.register(_exit_without_teardown, outcome)
    listener = socket.socket(fileno=int(descriptor))
    # Both servers are started together, but a test often needs only one.
    if not _wait_for_request(listener):
        return
    gc.disable()
    main = _import_program(program)
    gc.freeze()
    gc.enable()
    while _wait_for_request(listener):
        connection, _ = listener.accept()
        if os.fork():
            connection.close()
            continue
        listener.close()
        _, streams, _, _ = socket.recv_fds(connection, 1, 3)
        with connection.makefile("rb") as request:
            command, cwd, environment = pickle.load(request)
        if child := os.fork():
            connection.sendall(pickle.dumps(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])))
            os._exit(0)
        connection.close()
        sys.executable = python
        _adopt_context(command, cwd, environment, streams)
        outcome.status = _run_command(command, main)
        return


def _wait_for_request(listener):
    """Return True once a client connects, and False once the process that started this server has ended."""
    readable, _, _ = select.select([sys.stdin, listener], [], [])
    return sys.stdin not in readable


def _run_command(command, main):
    """Run a job's script or the program, and return its exit status."""
    try:
        if command[0].endswith(".py"):
            runpy.run_path(command[0], run_name="__main__")
            return 0
        sys.exit(main())
    except SystemExit as ending:
        if isinstance(ending.code, str):
            print(ending.code, file=sys.stderr)
            return 1
        return ending.code or 0


def _exit_without_teardown(outcome):
    """Freeing the libraries' objects would copy most of the server's memory, which takes longer than a short job."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(outcome.status)


def _adopt_context(command, cwd, environment, streams):
    """Give this process what a new one would have started with."""
    sys.argv = command
    sys.orig_argv = [sys.executable, *command]
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for stream, descriptor in enumerate(streams):
        os.dup2(descriptor, stream)
        os.close(descriptor)
    for patch in Path(environment.get("PYTHONPATH", os.devnull)).glob("sitecustomize.py"):
        runpy.run_path(str(patch))


if __name__ == "__main__":
    action, *arguments = sys.argv[1:]
    if action == "serve":
        _serve(*arguments)
    else:
        folder, program, *command = arguments
        sys.exit(_ask(Path(folder, program), command, Path.cwd(), os.environ, [0, 1, 2]))
