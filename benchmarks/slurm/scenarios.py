"""The demo through a real Slurm of two nodes. run.sh starts this.

Some runs are disturbed and must recover. Others cannot succeed, and must say why. This Slurm
forgets a job 30 seconds after its end, and gives up on a node after 30 seconds of silence.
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
from contextlib import suppress
from pathlib import Path

import dask.config
import pandas as pd
import psutil
from distributed import Client

from rcc_dask.execution.schedulers import tls_settings
from rcc_dask.files import read_json
from rcc_dask.store.receipts import lock_file
from rcc_dask.workdir.locks import lease

ROOT = Path(__file__).resolve().parents[2]
DEMO = [sys.executable, "-m", "rcc_dask", "demo", "--shards", "3", "--chunk-size", "512"]
EXECUTOR = "--profile slurm --cores 2"
NO_REQUEUE = f"{EXECUTOR} -- --slurm-no-requeue"  # leaves a crashed node's job to Snakemake
WORKERS = "--dask slurm --dask-interface eth0 --dask-workers 1 --dask-option cores=2 memory=4GB"
NODES = {"node1": "10.77.0.1", "node2": "10.77.0.2"}
LOGIN = "10.77.0.10"


def output(command: str) -> str:
    return subprocess.check_output(command.split(), text=True)


def queue(state: str = "RUNNING") -> list[list[str]]:
    """Return each job's id, comment and memory."""
    command = ["squeue", "--noheader", f"--states={state}", "--format=%i|%k|%m"]
    return [line.split("|") for line in subprocess.check_output(command, text=True).splitlines()]


def nodes_of(state: str, comment: str = "") -> set[str]:
    """Return the nodes of the jobs in a state whose comment contains the text."""
    lines = output(f"squeue --noheader --states={state} --format=%N|%k").splitlines()
    return {line.partition("|")[0] for line in lines if comment in line}


def listening() -> set[str]:
    """Return the addresses on which any of the three hosts listens."""
    options = ["", *(f"--net={node}" for node in NODES)]
    lines = "".join(output(f"ss {option} --no-header -ltn") for option in options).splitlines()
    return {line.split()[3].rpartition(":")[0] for line in lines}


def crash(node: str) -> None:
    """As in a power cut, the link goes first, so that no peer is told of a closed connection."""
    output(f"ip link set {node} down")
    for pid in output(f"ip netns pids {node}").split():
        with suppress(psutil.NoSuchProcess):
            psutil.Process(int(pid)).kill()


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
        assert (addresses := listening()) <= {"127.0.0.1", LOGIN, *NODES.values()}, addresses
        time.sleep(0.2)
    assert process.returncode == 0, log.read_text()
    assert is_disturbed, "the run ended before it could be disturbed"
    return pd.read_csv(out / "trait/intervals.tsv", sep="\t")


def has_reached(step: str, out: Path) -> bool:
    return any("tasks" in log.read_text() for log in (out / "logs").glob(f"{step}.*.log"))


def by_executor(out: Path) -> pd.DataFrame:
    asked: dict[str, str] = {}
    used: set[str] = set()

    def cancel() -> bool:
        running = [job for job, comment, _ in queue() if "replicates" in comment]
        if has_begun := running and list((out / "logs").glob("replicates.*.log")):
            subprocess.run(["scancel", running[0]], check=True)
        return bool(has_begun)

    def watch() -> None:
        asked.update({job: memory for job, name, memory in queue("all") if "replicates" in name})
        used.update(nodes_of("COMPLETED", "replicates"))

    table = run([*DEMO, "--out", out, *EXECUTOR.split()], out, cancel, watch)
    assert used == set(NODES), f"shards were completed only on {used}"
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
        if has_begun := has_reached("replicates", out):
            subprocess.run(["scancel", "--signal=KILL", "--full", queue()[0][0]], check=True)
        return has_begun

    table = run([*DEMO, "--out", out, *WORKERS.split()], out, kill)
    logs = [path.read_text() for path in (out / "work/.rcc-dask").glob("dask-worker.*.log")]
    assert len(logs) == 2, "the worker was not replaced"
    assert all(set(re.findall(r"(\w+)://", log)) == {"tls"} for log in logs)
    time.sleep(3)
    assert not queue() and not (out / "work/.rcc-dask/dask").exists()
    return table


def by_two_workers(out: Path) -> pd.DataFrame:
    folder = out / "work/.rcc-dask/dask"

    def have_both_worked() -> bool:
        if not has_reached("replicates", out):
            return False
        address = read_json(folder / "address.json")
        with dask.config.set(tls_settings(folder)), Client(address) as client:
            tasks = client.run(lambda dask_worker: dask_worker.state.executed_count)
        busy = {worker.rpartition(":")[0] for worker, count in tasks.items() if count}
        return busy == {f"tls://{host}" for host in NODES.values()}

    command = [*DEMO, "--out", out, *WORKERS.split(), "--dask-workers", "2"]
    return run(command, out, have_both_worked)


def with_crashed_node(words: str, out: Path, step: str = "replicates") -> pd.DataFrame:
    """The node that works on a step crashes, and stays down until the run has ended."""
    crashed = []
    comment = "" if words == WORKERS else step  # a Dask worker's job has no comment

    def crash_busy_node() -> bool:
        if has_reached(step, out) and (busy := nodes_of("RUNNING", comment)):
            crashed.append(min(busy))
            crash(crashed[0])
        return bool(crashed)

    table = run([*DEMO, "--out", out, *words.split()], out, crash_busy_node)
    subprocess.run(["bash", "-c", f"boot_node {crashed[0]}"], check=True)
    assert not queue("RUNNING,PENDING")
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

    return run([*DEMO[:4], "--out", out, *EXECUTOR.split()], out, pause)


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
        fails(f"{EXECUTOR} {limit}", out, "it reached its time limit")


def with_killed_command(out: Path) -> None:
    command = [*DEMO, "--out", out, *EXECUTOR.split(), "--replicates", "10000"]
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
    "two-workers": by_two_workers,
    "executor-crash": lambda out: with_crashed_node(EXECUTOR, out),
    "store-crash": lambda out: with_crashed_node(NO_REQUEUE, out, "fill_store"),
    "jobqueue-crash": lambda out: with_crashed_node(WORKERS, out),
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
