"""Settings for a process of our own, never for a program that imports the library."""

import atexit
import gc


def spare_the_collector() -> None:
    """Imports make objects that never die. Scanning them, on the way and at exit, costs more than a solve."""
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
