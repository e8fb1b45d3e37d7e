"""The planner's kernels are compiled and loaded as one part."""

from teleassign.jit.loading import Part

APPOINTMENTS = Part(f"{__package__}.appointments", "the kernels for appointment times")
