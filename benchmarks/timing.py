"""What the speed benchmarks share: timing a command."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

RCC_DASK = [sys.executable, "-m", "rcc_dask"]
INPUTS = "--genotypes cohort.bed --phenotypes phenotypes.tsv --covariates covariates.tsv"


def measure(
    command: list[str], folder: Path, is_counted=lambda process: True
) -> tuple[float, float]:
    """Return wall seconds, and the peak in GB of all the command's processes together."""
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            tree = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in tree if is_counted(member)))
        time.sleep(0.2)
    if process.returncode:
        sys.exit(f"{command[0]} failed: {process.stderr.read().decode()}")
    return time.perf_counter() - started, peak / 1e9


def print_stages(out: Path) -> None:
    """Add up the times in a run's logs."""
    logs = "".join(path.read_text() for path in sorted(out.glob("logs/*.log")))
    ends = [line.split() for line in logs.splitlines() if ": done, in" in line]
    stages = pd.DataFrame([(end[2], float(end[0]), float(end[5])) for end in ends])
    for stage, (wall, used) in stages.groupby(0, sort=False).sum().iterrows() if ends else []:
        print(f"    {stage} {wall:.1f} s, {used:.1f} s of processor time", file=sys.stderr)
