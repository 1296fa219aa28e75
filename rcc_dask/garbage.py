"""Python's search for reference cycles, which would take a third of each process's start-up."""

import atexit
import gc


def collect_seldom() -> None:
    """For the command's own processes only; the API leaves its caller's settings alone."""
    gc.set_threshold(100_000, 5, 5)
    atexit.register(gc.freeze)  # nothing is gained by searching as the process ends
