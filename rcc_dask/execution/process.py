"""The memory and threads of the command's own processes. The API leaves its caller's alone."""

import atexit
import ctypes
import gc
import os
import sys


def relax_garbage_collection() -> None:
    """Python's cyclic garbage collector would slow the imports and the reading of tables."""
    gc.set_threshold(100_000, 5, 5)
    atexit.register(gc.freeze)  # skips a needless collection at exit


def release_memory() -> None:
    """Arrow's and the C library's allocators each retain freed memory that the other cannot use."""
    gc.collect(1)
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()


def limit_threads(offered: int) -> int:
    """Return the threads that a job may use, and tell the libraries, loaded or not.

    Inside a cluster job Snakemake works the number out anew, from all the cores of the node.
    """
    is_one_task = os.environ.get("SLURM_NTASKS", "1") == "1"
    granted = os.environ.get("SLURM_CPUS_PER_TASK" if is_one_task else "SLURM_CPUS_ON_NODE", "")
    threads = max(min(offered, int(granted)) if granted.isdecimal() else offered, 1)
    for name in ("OMP_NUM_THREADS", "ZARR_THREADING__MAX_WORKERS"):  # Arrow reads the first
        os.environ[name] = str(threads)
    if arrow := sys.modules.get("pyarrow"):
        arrow.set_cpu_count(threads)
    if zarr := sys.modules.get("zarr"):
        zarr.config.set({"threading.max_workers": threads})
    return threads
