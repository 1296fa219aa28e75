"""The memory and threads of the command's own processes. The API leaves its caller's alone."""

import atexit
import ctypes
import gc
import os
import signal
import sys

# The numbers by which the C library knows these settings.
_MALLOC = {"MALLOC_TRIM_THRESHOLD_": -1, "MALLOC_MMAP_MAX_": -4, "MALLOC_ARENA_MAX": -8}
_SET_PARENT_DEATH_SIGNAL = 1


def collect_seldom() -> None:
    """Python's search for reference cycles would slow the imports and the reading of tables."""
    gc.set_threshold(100_000, 5, 5)
    atexit.register(gc.freeze)  # nothing is gained by searching as the process ends


def follow_malloc_settings() -> None:
    """The C library reads them from the environment only as a program starts."""
    for name, number in _MALLOC.items():
        if name in os.environ and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
            mallopt(number, int(os.environ[name]))


def end_with_parent() -> None:
    """Have Linux kill this process as soon as the one that forked it dies."""
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, ctypes.c_ulong(signal.SIGKILL))


def release_memory() -> None:
    """Arrow and the C library each keep what was freed, where the other cannot have it."""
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
