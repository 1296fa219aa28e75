"""What each rule runs: run_stage.py PACKAGE PLAN SCHEDULER STAGE INDEX THREADS LOG.

The package is loaded from the folder that the workflow itself imported. A job therefore runs the
same code even in a conda environment, which holds the libraries only.
"""

import importlib.util
import sys
from pathlib import Path

package, plan, scheduler, stage, index, threads, log = sys.argv[1:]
spec = importlib.util.spec_from_file_location("rcc_dask", Path(package) / "__init__.py")
assert spec and spec.loader
sys.modules["rcc_dask"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["rcc_dask"])
importlib.import_module("rcc_dask.garbage").collect_seldom()

if __name__ == "__main__":  # a job's worker processes load this file too
    runner = importlib.import_module("rcc_dask.stages.runner")
    sys.exit(runner.main(stage, Path(plan), int(index), int(threads), Path(log), scheduler))
