"""The solver's compiled inner loops. docs/algorithm.md explains the algorithms.

Start with `arrays.py`, which has the records that the kernels of a stage share. Python calls three entry points for
a stage, each for one team and a list of scenarios:

- `relax`, in `relax_scenarios.py`, gives lower bounds and cuts. `transport.py` solves the linear relaxation, or with
  paces by patient `paced_simplex.py` does. `bounds.py` turns its prices into a bound, with `knapsack.py`.
- `pack`, in `pack_scenarios.py`, gives upper bounds, from `construction.py`, `local_search.py` and `exchange.py`.
- `branch`, in `branch_scenarios.py`, tightens both by the branch and bound of `branching.py` and `branching_rule.py`.
  Its bound comes from `lagrangian.py`, `doctor_knapsack.py` and `min_unserved.py`.

An entry point's arguments start with the stage's arrays, the team's `counts` of doctors by class, and the scenarios'
numbers. It reads them through `extraction.py`, and returns early once the clock's flag `stop[0]` is set.

The kernels for the master start at `master_arrays.py`, and those for many absences at `repair.py`.

The kernels of a stage use these words:

- A *present class* is one of which the team has a doctor. Within a scenario, only those are numbered.
- Likewise only the patients who show are numbered. Where both numberings meet, that number is the patient's *row*.
- A *place* is where a patient can go: to a doctor, or unserved, which is numbered after the last doctor.
- A patient's *main class* is where the relaxation puts them, and where the local search starts. It is the class with
  their largest share in the transport problem, unless the surrogate knapsack then moves them. With paces by patient,
  it is their key in the simplex basis, which for a split patient need not have the largest share.
- A *pair* is a patient and a place. Only in the local search is it two patients who move together.
- The *scarcity* of a class or a doctor is the amount by which their minute price exceeds their overtime cost.

The kernels copy and fill arrays in plain loops, since Numba compiles those much faster than array expressions.
"""
