"""When the command's own processes free memory. The API leaves its caller's settings alone."""

import atexit
import ctypes
import gc
import sys


def collect_seldom() -> None:
    """Python's search for reference cycles would slow the imports and the reading of tables."""
    gc.set_threshold(100_000, 5, 5)
    atexit.register(gc.freeze)  # nothing is gained by searching as the process ends


def release_memory() -> None:
    """Arrow and the C library each keep what was freed, where the other cannot have it."""
    gc.collect(1)
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
