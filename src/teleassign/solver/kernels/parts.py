"""The solver's kernels are grouped into parts, so that a solve compiles and loads only what its doctors need."""

from teleassign.jit.loading import Part

PACKING = Part(f"{__package__}.pack", "the solver's kernels for packings", shares_kernels=True)
BRANCHING = Part(f"{__package__}.distinct", "the kernels for doctors who differ", shares_kernels=True)
RELAXING = Part(f"{__package__}.relax", "the solver's kernels for bounds")
ROSTERS = Part(f"{__package__}.master_objective", "the kernels for the choice among doctors")
PACES = Part(f"{__package__}.paced", "the kernels for paces by pair")

FOR_ALL_DOCTORS = (PACKING, RELAXING)
FOR_DISTINCT_DOCTORS = (BRANCHING, ROSTERS)
SOLVER_PARTS = (PACKING, BRANCHING, RELAXING, ROSTERS, PACES)
