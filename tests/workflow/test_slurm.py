"""The Slurm code, against stand-ins for Slurm's commands. benchmarks/slurm has the real ones."""

import asyncio
import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import dask.config
import psutil
import pytest
from helpers import Results, assert_same_table

from rcc_dask.errors import InputError, RunError
from rcc_dask.execution import schedulers, slurm_jobs, slurm_workers, status
from rcc_dask.execution.graphs import each, run_tasks
from rcc_dask.options import resolve
from rcc_dask.workdir.layout import Layout
from rcc_dask.workdir.ownership import make_private_folder

# A job's id is sbatch's process id. ID.queued exists until it ends, and holds why it waits.
COMMANDS = {
    "sbatch": """
        if [ -e refusal ]; then cat refusal >&2; echo >>refused; exit 1; fi
        cp "$1" $$.script
        if [ -e reason ]; then
            cp reason $$.queued
        else
            echo None >$$.queued
            if [ -e fault ]; then sed -i '/^exec /r fault' $$.script; fi
            SLURM_JOB_ID=$$ setsid sh -c "bash $$.script; rm $$.queued" >/dev/null 2>&1 &
            echo $! >$$.pid
        fi
        echo "Submitted batch job $$"
    """,
    "squeue": """
        if [ -e down ]; then exit 1; fi
        case "$*" in *--clusters=west*) echo "CLUSTER: west"; cd west;; esac
        for job in *.queued; do
            if [ -e "$job" ]; then echo "${job%.queued} $(cat "$job")"; fi
        done
    """,
    "scancel": """
        if rm "$1.queued" && [ -e "$1.pid" ]; then kill -KILL "-$(cat "$1.pid")"; fi
    """,
}
WORKERS = {"dask": "slurm", "dask_interface": "lo", "dask_workers": 1, "dask_option": ["cores=1"]}


class Slurm:
    """Runs jobs on this machine. A file named refusal, reason, fault or down disturbs it."""

    def __init__(self, folder):
        self.folder = folder
        (folder / "west").mkdir(parents=True)
        for name, text in COMMANDS.items():
            self.write(name, f'#!/bin/sh\ncd "$(dirname "$0")"\n{text}')
            (folder / name).chmod(0o755)

    def write(self, name, text=""):
        (self.folder / name).write_text(f"{text}\n")

    def queue(self):
        return [path.stem for path in self.folder.glob("*.queued")]

    def scripts(self):
        return [path.read_text() for path in self.folder.glob("*.script")]

    def cancel(self, job):
        subprocess.run([self.folder / "scancel", job], check=True)


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    slurm = Slurm(tmp_path / "slurm")
    monkeypatch.setenv("PATH", f"{slurm.folder}:{os.environ['PATH']}")
    monkeypatch.setattr(slurm_workers, "_SECONDS_BETWEEN_POLLS", 0.2)
    timings = {"adaptive.interval": "100ms", "deploy.lost-worker-timeout": "100ms"}
    with dask.config.set({f"distributed.{key}": value for key, value in timings.items()}):
        yield slurm
    left_behind = slurm.queue()
    for job in left_behind:
        slurm.cancel(job)
    assert not left_behind


@pytest.fixture
def layout(tmp_path):
    layout = Layout(tmp_path / 'it\'s a "café"')
    make_private_folder(layout)
    return layout


@contextmanager
def client_of_workers(layout, **changes):
    options = resolve(WORKERS | changes, layout.out)
    schedulers.check_scheduler(options)
    with (
        slurm_workers.slurm_workers(options, layout),
        schedulers.connected("slurm", layout, 1) as client,
    ):
        yield client


def job_id(client):
    return run_tasks(each(os.getenv, ["SLURM_JOB_ID"]), client=client)[0]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_workers_are_private_and_a_killed_one_is_replaced(slurm, layout):
    with client_of_workers(layout, dask_option=["cores=1", "qos=long", "queue=short"]) as client:
        first = job_id(client)
        shell = psutil.Process(int((slurm.folder / f"{first}.pid").read_text()))
        family = [psutil.Process(), *shell.children(recursive=True)]
        ports = [c.laddr for p in family for c in p.net_connections() if c.status == "LISTEN"]
        assert {port.ip for port in ports} == {"127.0.0.1"}
        assert layout.dask.stat().st_mode & 0o777 == 0o700
        slurm.cancel(first)
        assert [job_id(client)] == slurm.queue() != [first]
    assert not layout.dask.exists()
    logs = [path.read_text() for path in layout.private.glob("dask-worker.*.log")]
    assert [set(re.findall(r"(\w+)://", log)) for log in logs] == [{"tls"}, {"tls"}]
    assert all("--qos=long" in text and "-p short" in text for text in slurm.scripts())


def test_a_refusal_by_sbatch_is_quoted(slurm, layout):
    slurm.write("refusal", "sbatch: error: invalid partition")
    message = "refused a Dask worker: sbatch: error: invalid partition\nCheck"
    with pytest.raises(InputError, match=message), client_of_workers(layout, dask_workers=2):
        pass
    assert not layout.dask.exists()


def test_a_run_ends_when_its_last_worker_cannot_be_replaced(slurm, layout):
    message = "refused a Dask worker: out of credit"
    with pytest.raises(RunError, match=message), client_of_workers(layout) as client:
        first = job_id(client)
        slurm.write("refusal", "out of credit")
        slurm.cancel(first)
        job_id(client)


@pytest.mark.parametrize(
    ("disturbance", "text", "message"),
    [
        ("fault", "exit 1", r"end before they connect: it exited. See .*dask-worker.\d+.log"),
        ("fault", "echo oom-kill; exit 1", "end before they connect: it ran out of memory"),
        ("reason", "PartitionTimeLimit", r"will not start the workers \(PartitionTimeLimit\)"),
    ],
)
def test_a_run_ends_when_no_worker_can_start(slurm, layout, disturbance, text, message):
    slurm.write(disturbance, text)
    with pytest.raises(RunError, match=message), client_of_workers(layout) as client:
        job_id(client)
    assert len(slurm.scripts()) == (3 if disturbance == "fault" else 1)


def test_queued_workers_are_awaited_and_a_refused_one_is_retried(
    slurm, layout, tmp_path, monkeypatch
):
    (posts := tmp_path / "posts").mkdir()
    monkeypatch.setenv(status.FOLDER_VARIABLE, str(posts))
    slurm.write("reason", "Priority")
    with client_of_workers(layout, dask_workers=2) as client:
        wait_until(lambda: list(status.read_all(posts)))
        slurm.write("refusal", "too many jobs")
        slurm.cancel(slurm.queue()[0])
        wait_until((slurm.folder / "refused").exists)
        for name in ("reason", "refusal"):
            (slurm.folder / name).unlink()
        assert job_id(client) in slurm.queue() and len(slurm.queue()) == 2
    assert list(status.read_all(posts)) == [
        {"waiting": "Dask's workers wait in Slurm's queue: Priority"}
    ]


@pytest.mark.slow
def test_the_command_gives_the_same_table_with_slurm_workers(slurm, study):
    expected = study.analyse(out=study.folder / "threads").intervals["y"]
    done = study.command(**WORKERS)
    assert done.returncode == 0, done.stderr
    assert_same_table(Results(study.out).intervals["y"], expected)
    assert len(slurm.scripts()) == 1


@pytest.fixture
def executor(monkeypatch):
    """As the plugin's, when Slurm has forgotten its jobs: it would await them all for ever."""

    class Executor:
        run_uuid, next_seconds_between_status_checks = "run", 180

        def __init__(self):
            self.outcomes = {}

        async def check_active_jobs(self, jobs):
            for job in jobs:
                yield job

        def report_job_success(self, job):
            self.outcomes[job.external_jobid] = "succeeded"

        def report_job_error(self, job, **details):
            self.outcomes[job.external_jobid] = details["msg"]

    plugin = SimpleNamespace(Executor=Executor)
    monkeypatch.setitem(sys.modules, "snakemake_executor_plugin_slurm", plugin)
    slurm_jobs.patch_executor()
    return Executor()


def submitted(job_id, output, **resources):
    job = SimpleNamespace(resources=resources, output=[output])
    return SimpleNamespace(external_jobid=job_id, job=job, aux={"slurm_logfile": ""})


def awaited_after(polls, executor, jobs):
    async def poll():
        return [job async for job in executor.check_active_jobs(jobs)]

    for _ in range(polls):
        jobs = asyncio.run(poll())
    return [job.external_jobid for job in jobs]


def test_a_job_that_slurm_forgot_is_judged_by_its_outputs(slurm, executor, tmp_path):
    (tmp_path / "made").touch()
    jobs = [submitted("7", tmp_path / "made"), submitted("8", tmp_path / "lacking")]
    assert awaited_after(1, executor, jobs) == ["7", "8"]  # the next poll may learn their ends
    assert awaited_after(1, executor, jobs) == []
    assert executor.outcomes == {"7": "succeeded", "8": "SLURM-job '8' left the queue unfinished. "}
    assert executor.next_seconds_between_status_checks == 30


def test_no_job_is_given_up_while_squeue_fails(slurm, executor, tmp_path):
    slurm.write("down")
    assert awaited_after(3, executor, [submitted("7", tmp_path / "lacking")]) == ["7"]


def test_a_job_on_another_cluster_is_awaited(slurm, executor, tmp_path):
    slurm.write("west/7.queued", "None")
    jobs = [submitted(job_id, tmp_path / "lacking", clusters="west") for job_id in "78"]
    assert awaited_after(3, executor, jobs) == ["7"] and list(executor.outcomes) == ["8"]
