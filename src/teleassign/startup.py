"""Settings for a process of our own, never for a program that imports the library."""

import atexit
import gc

# Our matrix products are tiny; a BLAS pool would only take cores that were not granted.
ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def spare_the_collector() -> None:
    """Imports make objects that never die. Scanning them, on the way and at exit, costs more than a solve."""
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
