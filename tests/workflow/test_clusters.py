"""Dask's schedulers, and what a run asks of a cluster. test_slurm.py has Slurm's part."""

import os
import re
import subprocess
import sys
import urllib.error
import urllib.request
from dataclasses import replace

import psutil
import pytest
from helpers import Results, Study, assert_same_table, flags, planned, rcc_dask

from rcc_dask.command import estimate
from rcc_dask.command.failures import failure_of
from rcc_dask.errors import InputError
from rcc_dask.execution import schedulers
from rcc_dask.execution.graphs import each, run_tasks
from rcc_dask.execution.process import limit_threads
from rcc_dask.options import resolve
from rcc_dask.planning.division import default_jobs
from rcc_dask.stages import runner
from rcc_dask.store import format as store_format
from rcc_dask.workdir.layout import Layout
from rcc_dask.workdir.saved_plan import Division


def test_a_local_cluster_is_private_and_survives_a_workers_death(study):
    options = {"chunk_size": 16, "method": "calibrated"}
    expected = study.analyse(out=study.folder / "threads", **options).intervals["y"]
    plan = planned(study.config(**options))
    with schedulers.connected("local", plan.layout, 1) as client:
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        ports = [c.laddr for p in family for c in p.net_connections() if c.status == "LISTEN"]
        assert ports and {port.ip for port in ports} == {"127.0.0.1"}
        assert client.scheduler.address.startswith("tls://")
        [worker] = client.scheduler_info()["workers"].values()
        for port in (client.cluster.scheduler.http_server.port, worker["services"]["dashboard"]):
            with pytest.raises(urllib.error.HTTPError, match="404"):
                opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
                opener.open(f"http://127.0.0.1:{port}/health")

        [pid] = client.run(lambda: psutil.Process().pid).values()
        psutil.Process(pid).kill()
        with pytest.MonkeyPatch.context() as patch:
            shared = schedulers.contextmanager(lambda *_: (yield client))
            patch.setattr(runner, "connected", shared)
            assert_same_table(study.analyse(**options).intervals["y"], expected)


@pytest.mark.slow
def test_an_existing_scheduler_does_the_work_and_logs_hold_no_values(study):
    from distributed import LocalCluster

    expected = study.analyse(out=study.folder / "threads").intervals["y"]
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 1}
    with LocalCluster(**settings, local_directory=study.folder / "scratch") as cluster:
        done = study.command(dask=cluster.scheduler_address, chunk_size=16)
        assert done.returncode == 0, done.stderr
        assert cluster.scheduler.n_tasks >= 3 * 4
    assert_same_table(Results(study.out).intervals["y"], expected)
    shown = [*study.out.glob("logs/*"), *study.out.glob("y/*.html"), study.out / "run.json"]
    text = done.stdout + done.stderr + "".join(path.read_text() for path in shown)
    values = [*study.phenotypes.y.dropna(), *study.covariates.age.dropna()]
    assert not [value for value in values if str(abs(value))[:9] in text]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dask": "tcp://scheduler.invalid:8786"}, "is not encrypted"),
        ({"dask": "locl"}, "Did you mean 'local'"),
        ({"dask_workers": 3}, "applies to --dask slurm only"),
    ],
)
def test_options_are_judged_before_anything_connects(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        schedulers.check_scheduler(resolve(options, tmp_path))


@pytest.mark.parametrize("kind", ["calls", "dosages"])
def test_a_biobank_needs_few_files(study, kind):
    n, m, plan = 500_000, 10_000_000, planned(study.config())
    each = store_format.bytes_per_variant(kind, n)
    size, jobs = store_format.default_chunk_size(each), default_jobs(n, each, m)
    parts = Division(m, store_format.file_size(each, m, size), jobs)
    store = plan.store._replace(parts=parts, chunk_size=size, variant_bytes=each)
    cohort = plan.studies["y"].cohort | {"people": n, "values": kind}
    large = replace(plan.studies["y"], cohort=cohort, shards=Division(m, size, jobs))
    plan = replace(plan, store=store, studies={"y": large}, batches={"0": ["y"]})
    assert 10_000 < estimate.estimate(plan, 8)[-1].files < 20_000


@pytest.mark.long
def test_plan_leaves_nothing_and_foresees_what_a_run_then_uses(tmp_path):
    study, options = Study(tmp_path, n_people=4000, n_blocks=600), {"shards": 2, "replicates": 200}
    done = rcc_dask("plan", *flags(study.config(**options)), "--profile", "slurm")
    assert done.returncode == 0 and not study.out.exists(), done.stderr
    jobs, _, _, memory, unit, disk, _, files = re.search(r"in all +(.*)", done.stdout)[1].split()

    command = [sys.executable, "-m", "rcc_dask", "run", *flags(study.config(**options))]
    peak = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    peak += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    said = subprocess.check_output([sys.executable, "-c", peak, *command], text=True)
    made = {path.stat().st_ino: path.stat().st_size for path in study.out.rglob("*")}
    assert int(jobs) == len(set(study.out.glob("logs/*.log"))) - 3  # record, finish, Snakemake
    assert unit == "GB" and 0.7 < float(memory) * 1e6 / int(said.split()[-1]) < 2
    assert 0.7 < float(disk) * 1e6 / sum(made.values()) < 1.5
    assert 0.7 < int(files) / len(made) < 1.5


def test_a_job_keeps_to_the_threads_that_slurm_granted(monkeypatch):
    monkeypatch.setattr(os, "environ", {"SLURM_CPUS_PER_TASK": "3", "SLURM_CPUS_ON_NODE": "64"})
    assert limit_threads(64) == 3 and os.environ["OMP_NUM_THREADS"] == "3"
    assert limit_threads(2) == 2


@pytest.mark.parametrize(
    ("state", "logged", "said"),
    [
        ("TIMEOUT", "", "time limit.*reduce:runtime"),
        ("FAILED", "slurmstepd: error: Detected 1 oom-kill event(s)", "memory.*reduce:mem_mb"),
    ],
)
def test_the_reason_why_slurm_ended_a_job_is_told(tmp_path, state, logged, said):
    (tmp_path / "7.log").write_text(f"begun\n{logged}")
    post = {"rule": "reduce", "message": f"SLURM-job '7' failed, SLURM status is: '{state}'."}
    post["logs"] = [str(tmp_path / name) for name in ("7.log", "never-written.log")]
    error = failure_of(1, [post], "", tmp_path / "snakemake.log")
    assert re.search(f"{said}.*7.log$", str(error), re.DOTALL)


def test_progress_and_errors_come_from_a_cluster(tmp_path):
    seen = []
    with schedulers.connected("local", Layout(tmp_path), 1) as client:
        given = {"client": client, "progress": lambda *counts: seen.append(counts), "combine": sum}
        assert run_tasks(each(abs, range(-9, 0)), **given) == [45]
        assert seen == [(done, 9) for done in range(1, 10)]
        with pytest.raises(ValueError, match="invalid literal"):
            run_tasks(each(int, "12x"), **given)


def test_tasks_follow_an_active_client_or_go_to_processes(tmp_path):
    in_processes = {"threads": 2, "in_processes": True}
    with schedulers.connected("local", Layout(tmp_path), 1) as client, client.as_current():
        assert run_tasks([os.getpid]) == list(client.run(os.getpid).values())
    assert os.getpid() not in run_tasks([os.getpid] * 2, **in_processes)
    with pytest.raises(ValueError) as raised:
        run_tasks(each(int, "12x"), **in_processes)
    assert "Traceback" not in str(raised.value)
