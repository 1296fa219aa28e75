"""What the speed benchmarks share: timing a command."""

import os
import shutil
import statistics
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


def compare(commands: dict[str, list[str]], folder: Path, rounds: int) -> None:
    """Run the commands in turn, and print their times beside the first's. Each may write `out`."""
    results: dict[str, list[tuple[float, ...]]] = {name: [] for name in commands}
    for _ in range(rounds):
        for name, command in commands.items():
            before, measured = sum(os.times()[2:4]), measure(command, folder)
            results[name].append((*measured, sum(os.times()[2:4]) - before))
            print(f"  {name}: {measured[0]:.1f} s", file=sys.stderr)
            print_stages(folder / "out")
            shutil.rmtree(folder / "out", ignore_errors=True)
    print("run\tall_seconds\tratio_of_medians\tcore_seconds\tpeak_gb")
    peer = next(iter(results.values()))
    for name, runs in results.items() if rounds else []:
        seconds, peaks, spent = zip(*runs, strict=True)
        ratio = statistics.median(seconds) / statistics.median(run[0] for run in peer)
        each = ",".join(f"{s:.1f}" for s in seconds)
        print(f"{name}\t{each}\t{ratio:.2f}\t{statistics.median(spent):.1f}\t{max(peaks):.2f}")


def print_stages(out: Path) -> None:
    """Add up the times in a run's logs."""
    logs = "".join(path.read_text() for path in sorted(out.glob("logs/*.log")))
    ends = [line.split() for line in logs.splitlines() if ": done, in" in line]
    stages = pd.DataFrame([(end[2], float(end[0]), float(end[5])) for end in ends])
    for stage, (wall, used) in stages.groupby(0, sort=False).sum().iterrows() if ends else []:
        print(f"    {stage} {wall:.1f} s, {used:.1f} s of processor time", file=sys.stderr)
