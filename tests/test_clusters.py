"""Dask's schedulers, and what a run asks of a cluster. benchmarks/slurm has the real Slurm."""

import re
import urllib.error
import urllib.request
from dataclasses import replace

import psutil
import pytest
from helpers import Results, assert_same_table, flags, rcc_dask

from rcc_dask.command import estimate
from rcc_dask.command.costs import Costs
from rcc_dask.config import resolve
from rcc_dask.errors import InputError
from rcc_dask.stages import check, clusters, runner
from rcc_dask.stages.plan import Division, default_jobs
from rcc_dask.store import format as store_format


def test_a_local_cluster_is_private_and_survives_a_workers_death(study):
    options = {"chunk_size": 16, "method": "calibrated"}
    expected = study.analyse(out=study.folder / "threads", **options).intervals["y"]
    plan = check.make_plan(study.config(**options), study.folder)
    with clusters.connected("local", plan.layout, 1) as client:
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
            shared = clusters.contextmanager(lambda *_: (yield client))
            patch.setattr(runner, "connected", shared)
            assert_same_table(study.analyse(**options).intervals["y"], expected)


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
        clusters.check_scheduler(resolve(options, tmp_path))


@pytest.mark.parametrize("kind", ["calls", "dosages"])
def test_a_biobank_needs_few_files_and_more_on_each_retry(study, kind):
    n, m, plan = 500_000, 10_000_000, check.make_plan(study.config(), study.folder)
    size, jobs = store_format.default_chunk_size(kind, n), default_jobs(n, m)
    parts = Division(m, store_format.file_size(kind, n, m, size), jobs)
    plan = replace(plan, parts=parts, chunk_size=size, shards=Division(m, size, jobs))
    plan.record["cohort"] |= {"people": n, "values": kind}
    assert 10_000 < estimate.estimate(plan, 8)[-1].files < 20_000
    costs = Costs(plan)
    for asked in (costs.megabytes, costs.minutes):
        assert asked("replicates", 8, 2) == pytest.approx(2 * asked("replicates", 8, 1), abs=1)
    assert not costs.is_trivial("prior")


def test_plan_runs_nothing_and_counts_the_jobs_and_files(study):
    options = {"shards": 2, "chunk_size": 16}
    done = rcc_dask("plan", *flags(study.config(**options)), "--profile", "slurm")
    assert done.returncode == 0 and not (study.out / "store").exists(), done.stderr
    jobs, *_, files = re.search(r"in all +(.*)", done.stdout)[1].split()
    study.analyse(**options)
    assert int(jobs) == 9 and 0.5 < int(files) / len(list(study.out.rglob("*"))) < 2
