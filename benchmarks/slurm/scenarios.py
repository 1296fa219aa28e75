"""The demo through a real Slurm, with a job cancelled or a worker killed. run.sh starts this."""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import psutil

ROOT = Path(__file__).resolve().parents[2]
DEMO = [sys.executable, "-m", "rcc_dask", "demo", "--shards", "3", "--chunk-size", "512"]


def queue(state: str = "RUNNING") -> list[list[str]]:
    """Return each job's id, comment and memory."""
    command = ["squeue", "--noheader", f"--states={state}", "--format=%i|%k|%m"]
    return [line.split("|") for line in subprocess.check_output(command, text=True).splitlines()]


def run(command: list, out: Path, disturb: Callable[[], bool] = lambda: True) -> pd.DataFrame:
    """Try to disturb the run until that has worked once, and see what listens meanwhile."""
    log = out.with_name(f"{out.name}.txt")
    with log.open("w") as stream:
        process = subprocess.Popen(command, stdout=stream, stderr=stream, cwd=out.parent)
    is_disturbed = False
    while process.poll() is None:
        is_disturbed = is_disturbed or disturb()
        listening = {c.laddr.ip for c in psutil.net_connections() if c.status == "LISTEN"}
        assert listening <= {"127.0.0.1", "127.0.0.2"}, listening
        time.sleep(0.2)
    assert process.returncode == 0, log.read_text()
    assert is_disturbed, "the run ended before it could be disturbed"
    return pd.read_csv(out / "trait/intervals.tsv", sep="\t")


def by_executor(out: Path) -> pd.DataFrame:
    def cancel() -> bool:
        running = [job for job, comment, _ in queue() if "replicates" in comment]
        if has_begun := running and list((out / "logs").glob("replicates.*.log")):
            subprocess.run(["scancel", running[0]], check=True)
        return bool(has_begun)

    table = run([*DEMO, "--out", out, "--profile", "slurm", "--cores", "2"], out, cancel)
    asked = [memory for _, comment, memory in queue("all") if "replicates" in comment]
    assert len(asked) == 4 and len(set(asked)) == 2, f"no retry with more memory: {asked}"
    return table


def by_bare_snakemake(out: Path) -> pd.DataFrame:
    command = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", "--cores", "2"]
    command += ["--profile", ROOT / "workflow/profiles/slurm", "--configfile", "my.yaml"]
    out.with_name("my.yaml").write_text(json.dumps({"out": str(out)}))
    return run(command, out)


def by_jobqueue(out: Path) -> pd.DataFrame:
    def kill() -> bool:
        # In the first shard to start, so that the others cannot finish without a new worker.
        logs = (out / "logs").glob("replicates.*.log")
        if has_begun := any("tasks" in log.read_text() for log in logs):
            subprocess.run(["scancel", "--signal=KILL", "--full", queue()[0][0]], check=True)
        return has_begun

    workers = "--dask slurm --dask-interface lo --dask-workers 1 --dask-option cores=2 memory=4GB"
    table = run([*DEMO, "--out", out, *workers.split()], out, kill)
    logs = [path.read_text() for path in (out / "logs").glob("dask-worker.*.log")]
    assert len(logs) == 2, "the worker was not replaced"
    assert all(set(re.findall(r"(\w+)://", log)) == {"tls"} for log in logs)
    time.sleep(3)
    assert not queue() and not (out / "work/dask").exists()
    return table


SCENARIOS = {"executor": by_executor, "snakemake": by_bare_snakemake, "jobqueue": by_jobqueue}
FOLDERS = {"executor": "it's a café", "snakemake": 'a "café"', "jobqueue": 'it\'s a "café"'}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    parser.add_argument("--folder", type=Path, help="keep the runs here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.folder or Path(scratch)).resolve()
        folder.mkdir(exist_ok=True)
        local = run([*DEMO, "--out", folder / "local"], folder / "local")
        for name in options.only:
            started = time.monotonic()
            table = SCENARIOS[name](folder / FOLDERS[name])
            pd.testing.assert_frame_equal(table, local, rtol=1e-5, atol=1e-7)
            print(f"{name}: the local table, in {time.monotonic() - started:.0f} s", flush=True)


if __name__ == "__main__":
    main()
