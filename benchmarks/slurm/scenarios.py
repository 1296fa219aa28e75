"""The demo through a real Slurm, which forgets a job 30 seconds after its end. run.sh starts this.

Some runs are disturbed and must recover. Others cannot succeed, and must say why.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import psutil

from rcc_dask.store.receipts import lock_file
from rcc_dask.workdir.locks import lease

ROOT = Path(__file__).resolve().parents[2]
DEMO = [sys.executable, "-m", "rcc_dask", "demo", "--shards", "3", "--chunk-size", "512"]
WORKERS = "--dask slurm --dask-interface lo --dask-workers 1 --dask-option cores=2 memory=4GB"


def queue(state: str = "RUNNING") -> list[list[str]]:
    """Return each job's id, comment and memory."""
    command = ["squeue", "--noheader", f"--states={state}", "--format=%i|%k|%m"]
    return [line.split("|") for line in subprocess.check_output(command, text=True).splitlines()]


def run(
    command: list,
    out: Path,
    disturb: Callable[[], bool] = lambda: True,
    watch: Callable[[], None] = lambda: None,
) -> pd.DataFrame:
    """Try to disturb the run until that has worked once, and see what listens meanwhile."""
    log = out.with_name(f"{out.name}.txt")
    with log.open("w") as stream:
        process = subprocess.Popen(command, stdout=stream, stderr=stream, cwd=out.parent)
    is_disturbed = False
    while process.poll() is None:
        is_disturbed = is_disturbed or disturb()
        watch()
        listening = {c.laddr.ip for c in psutil.net_connections() if c.status == "LISTEN"}
        assert listening <= {"127.0.0.1", "127.0.0.2"}, listening
        time.sleep(0.2)
    assert process.returncode == 0, log.read_text()
    assert is_disturbed, "the run ended before it could be disturbed"
    return pd.read_csv(out / "trait/intervals.tsv", sep="\t")


def by_executor(out: Path) -> pd.DataFrame:
    asked: dict[str, str] = {}

    def cancel() -> bool:
        running = [job for job, comment, _ in queue() if "replicates" in comment]
        if has_begun := running and list((out / "logs").glob("replicates.*.log")):
            subprocess.run(["scancel", running[0]], check=True)
        return bool(has_begun)

    def watch() -> None:
        asked.update({job: memory for job, name, memory in queue("all") if "replicates" in name})

    table = run([*DEMO, "--out", out, "--profile", "slurm", "--cores", "2"], out, cancel, watch)
    assert len(asked) == 4 and len(set(asked.values())) == 2, f"no retry with more memory: {asked}"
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

    table = run([*DEMO, "--out", out, *WORKERS.split()], out, kill)
    logs = [path.read_text() for path in (out / "work/.rcc-dask").glob("dask-worker.*.log")]
    assert len(logs) == 2, "the worker was not replaced"
    assert all(set(re.findall(r"(\w+)://", log)) == {"tls"} for log in logs)
    time.sleep(3)
    assert not queue() and not (out / "work/.rcc-dask/dask").exists()
    return table


def with_forgotten_job(out: Path) -> pd.DataFrame:
    """Snakemake is paused until Slurm has forgotten a job that it awaits."""

    def pause() -> bool:
        if not queue():
            return False
        family = psutil.Process().children(recursive=True)
        [snakemake] = [p for p in family if "snakemake_process" in " ".join(p.cmdline())]
        time.sleep(1)  # for it to read sbatch's answer
        snakemake.suspend()
        while queue("all"):
            time.sleep(1)
        snakemake.resume()
        return True

    return run([*DEMO[:4], "--out", out, "--profile", "slurm", "--cores", "2"], out, pause)


def fails(words: str, out: Path, message: str, **environment: str) -> None:
    command, settings = [*DEMO, "--out", out, *words.split()], {"env": os.environ | environment}
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **settings)
    print(done.stderr.strip().split("rcc-dask: ")[-1])
    assert done.returncode and message in done.stderr and "Traceback" not in done.stderr
    for log in re.findall(r"(?:See|Details are in) (.+)", done.stderr):
        assert Path(log).stat().st_size
    time.sleep(8)
    assert not queue("RUNNING,PENDING")


def with_dying_workers(out: Path) -> None:
    broken = out.with_name("broken")
    broken.mkdir()
    (broken / "sitecustomize.py").write_text(
        "import os\nif 'SLURM_JOB_ID' in os.environ:\n    os.write(2, b'no module'), os._exit(1)\n"
    )
    fails(WORKERS, out, "end before they connect", PYTHONPATH=str(broken))


def with_time_limit(out: Path) -> None:
    """The job waits for a part of the store that this process holds."""
    run([*DEMO, "--out", out], out)
    next(out.glob("store/receipts/*.0.json")).unlink()
    with lease(lock_file(out / "store", 0)):
        limit = "-- --retries 0 --set-resources fill_store:runtime=1"
        fails(f"--profile slurm --cores 2 {limit}", out, "it reached its time limit")


def with_killed_command(out: Path) -> None:
    command = [*DEMO, "--out", out, "--profile", "slurm", "--cores", "2", "--replicates", "10000"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    while not any("replicates" in comment for _, comment, _ in queue()):
        assert process.poll() is None
        time.sleep(0.5)
    process.kill()
    time.sleep(12)
    assert not queue("RUNNING,PENDING")


SCENARIOS: dict[str, Callable[[Path], pd.DataFrame | None]] = {
    "executor": by_executor,
    "snakemake": by_bare_snakemake,
    "jobqueue": by_jobqueue,
    "forgotten": with_forgotten_job,
    "no-queue": lambda out: fails(f"{WORKERS} queue=shrot", out, "Slurm refused a Dask worker"),
    "dying-workers": with_dying_workers,
    "time-limit": with_time_limit,
    "killed": with_killed_command,
}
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
            if (table := SCENARIOS[name](folder / FOLDERS.get(name, name))) is not None:
                pd.testing.assert_frame_equal(table, local, rtol=1e-5, atol=1e-7)
            print(f"{name}: as it should be, in {time.monotonic() - started:.0f} s", flush=True)


if __name__ == "__main__":
    main()
