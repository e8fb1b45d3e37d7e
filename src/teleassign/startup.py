"""Settings for a process of our own, never for a program that imports the library."""

import atexit
import gc
import os
import threading
import time

# Our matrix products are tiny; a BLAS pool would only take cores that were not granted.
ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def collect_garbage_rarely() -> None:
    """Collect garbage rarely, and not at exit.

    Imports make many objects that are never freed, and scanning those costs more than a small solve.
    """
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)


def end_with_parent() -> None:
    """End this process once its parent has gone, so that it does not go on taking a core."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
