"""Compiles all kernels ahead of their first use: `python -m teleassign.precompile`."""

from teleassign.jit.loading import load_parts
from teleassign.planner.scheduling.kernels.parts import APPOINTMENTS
from teleassign.solver.kernels.parts import SOLVER_PARTS


def load_all() -> None:
    load_parts(*SOLVER_PARTS, APPOINTMENTS)


if __name__ == "__main__":
    load_all()
