"""What each rule runs: run_stage.py PACKAGE RULE PATH --log FILE, and the rule's wildcards.

The package is loaded from the folder that the workflow itself imported. A job therefore runs the
same code even in a conda environment, which holds the libraries only.
"""

import importlib.util
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

# An interrupted job ends at once. Whatever it has saved is whole.
signal.signal(signal.SIGINT, signal.SIG_DFL)

# `rcc-dask run` moves the cache folder for Snakemake's sake. Where the package is read-only, Numba
# keeps its kernels in the user's own, so that they are compiled once.
if cache := os.environ.get("RCC_DASK_USER_CACHE"):
    with suppress(OSError):
        if os.access(next(filter(Path.exists, [Path(cache), *Path(cache).parents])), os.W_OK):
            os.environ["XDG_CACHE_HOME"] = cache

spec = importlib.util.spec_from_file_location("rcc_dask", Path(sys.argv[1]) / "__init__.py")
assert spec and spec.loader
sys.modules["rcc_dask"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["rcc_dask"])
importlib.import_module("rcc_dask.execution.process").relax_garbage_collection()

if __name__ == "__main__":  # a job's worker processes load this file too
    sys.exit(importlib.import_module("rcc_dask.stages.runner").main(sys.argv[2:]))
