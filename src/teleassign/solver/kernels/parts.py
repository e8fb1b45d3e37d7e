"""The solver's kernels are grouped into parts, so that a solve compiles and loads only what its doctors need."""

from teleassign.jit.loading import Part

PACKING = Part(f"{__package__}.pack_scenarios", "the solver's kernels for packings", shares_kernels=True)
BRANCHING = Part(f"{__package__}.branch_scenarios", "the kernels for doctors who differ", shares_kernels=True)
RELAXING = Part(f"{__package__}.relax_scenarios", "the solver's kernels for bounds")
ROSTERS = Part(f"{__package__}.outcome_bounds", "the kernels for the choice among doctors")
PACES = Part(f"{__package__}.relax_paced_scenarios", "the kernels for paces by pair")

# The parts that every solve loads, and those that it adds if the doctors differ.
FOR_ALL_DOCTORS = (PACKING, RELAXING)
FOR_DISTINCT_DOCTORS = (BRANCHING, ROSTERS)
SOLVER_PARTS = (PACKING, BRANCHING, RELAXING, ROSTERS, PACES)
