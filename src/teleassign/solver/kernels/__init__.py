"""The solver's compiled inner loops. docs/algorithm.md explains the algorithms.

Start with `arrays.py`, which has the records that the kernels of a stage share. Python calls three entry points for
a stage, each for one team and a list of scenarios:

- `relax` gives lower bounds and cuts, from `transport.py` or `paced_simplex.py`, and `bounds.py`.
- `pack` gives upper bounds, from `construction.py` and `local_search.py`.
- `branch` tightens both, by the branch and bound in `branching.py`.

The kernels for the master start at `master_arrays.py`, and those for many absences at `repair.py`.

A *place* is where a patient can go: to a doctor, or unserved, which is numbered after the last doctor.
The kernels copy and fill arrays in plain loops, since Numba compiles those much faster than array expressions.
"""
