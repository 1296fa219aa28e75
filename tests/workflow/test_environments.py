"""File systems, containers and workers as they can be: no crash, no hang, no wrong number."""

import errno
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import yaml
from helpers import ROOT, Results, assert_same_table, flags, planned, rcc_dask, snakemake

from rcc_dask.command.cli import main
from rcc_dask.command.verify import verify
from rcc_dask.errors import RunError
from rcc_dask.execution import schedulers
from rcc_dask.execution.graphs import each, run_tasks
from rcc_dask.stages import runner
from rcc_dask.stages.job import Job
from rcc_dask.stages.marginal import _fitter
from rcc_dask.store import write
from rcc_dask.store.receipts import lock_file
from rcc_dask.workdir import locks
from rcc_dask.workdir.layout import Layout


def with_site(folder, code):
    """Return an environment in which every Python process starts by running `code`."""
    (site := folder / "site").mkdir()
    (site / "sitecustomize.py").write_text(code)
    return os.environ | {"PYTHONPATH": f"{site}:{ROOT}"}


def test_a_file_system_without_hard_links(study, monkeypatch):
    expected = study.analyse(out=study.folder / "linked").intervals["y"]

    def refuse(*arguments, **settings):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    monkeypatch.setattr(type(ROOT), "hardlink_to", refuse)
    assert_same_table(study.analyse().intervals["y"], expected)
    assert "is whole" in verify(study.out)


# NFS keeps an open file that is deleted under another name, so its folder cannot be removed.
NFS_IN_A_CONTAINER = """
import os, pwd
unlink = os.unlink
def keep_config(path, *, dir_fd=None):
    if os.path.basename(path) != "config.json":
        return unlink(path, dir_fd=dir_fd)
def nameless(uid):
    raise KeyError(uid)
os.unlink, pwd.getpwuid = keep_config, nameless
"""


@pytest.mark.slow
def test_nfs_and_a_user_without_a_name(study):
    environment = with_site(study.folder, NFS_IN_A_CONTAINER) | {"HOME": str(study.folder)}
    for name in ("LOGNAME", "USER", "LNAME", "USERNAME"):
        environment.pop(name, None)
    done = rcc_dask("run", *flags(study.config()), env=environment)
    assert done.returncode == 0, done.stderr
    assert list(study.out.glob("work/**/config.json"))
    assert re.search("^ENV USER=", (ROOT / "Dockerfile").read_text(), re.MULTILINE)


def test_a_read_only_folder_is_refused_by_name(study, monkeypatch, capsys):
    study.out.mkdir()
    monkeypatch.setattr(
        os, "access", lambda path, mode: path != study.out
    )  # root may write anywhere
    assert main(["run", *flags(study.config())]) == 2
    assert f"You may not write to {study.out}. Choose another --out" in capsys.readouterr().err


def test_want_of_memory_names_the_replicates(study, monkeypatch, capsys):
    plan = planned(study.config())
    monkeypatch.setattr(runner, "run_rule", lambda *_: bytearray(1 << 60))
    monkeypatch.setattr(runner, "limit_threads", lambda count: count)
    assert runner.main(["analyse", str(plan.layout.plan), f"--log={plan.layout.log('a')}"]) == 1
    assert re.search("out of memory.*--replicates", capsys.readouterr().err)


def test_without_a_shared_file_system_the_run_stops_at_the_start(study):
    (study.folder / "my.json").write_text(json.dumps(study.config(), default=str))
    words = ["--dry-run", "--shared-fs-usage", "input-output", "--configfile", "my.json"]
    done = snakemake("-s", ROOT / "Snakefile", *words, cwd=study.folder)
    assert done.returncode == 2 and "needs a shared file system" in done.stderr, done.stderr


def test_the_conda_environment_has_all_that_a_job_imports():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *conda, from_pip = yaml.safe_load((ROOT / "envs/rcc-dask.yaml").read_text())["dependencies"]

    def names(requirements):
        return {re.sub(r"^python-|(-core|-base)?([ <>=].*)?$", "", text) for text in requirements}

    needed = names(project["dependencies"] + project["optional-dependencies"]["cluster"])
    of_snakemakes_process = {
        "snakemake",
        "snakemake-executor-plugin-slurm",
        "dask-jobqueue",
        "tqdm",
    }
    assert needed - names(conda + from_pip["pip"]) == {*of_snakemakes_process, "llvmlite"}


def test_a_builder_that_lost_its_lease_stops_writing(study, monkeypatch):
    expected = study.analyse(out=study.folder / "clean").intervals["y"]
    store, variant_arrays, times = study.out / "store", write._variant_arrays, {}

    def stalled(*arguments):
        monkeypatch.setattr(write, "_variant_arrays", variant_arrays)
        lock_file(store, "created").unlink()  # as another run does, after 20 seconds of silence
        with ThreadPoolExecutor() as pool:
            pool.submit(study.analyse, out=study.folder / "other", store=store).result()
        times.update({path: path.stat().st_mtime_ns for path in store.glob("*/c.*")})
        return variant_arrays(*arguments)

    monkeypatch.setattr(write, "_variant_arrays", stalled)
    assert_same_table(study.analyse(store=store).intervals["y"], expected)
    assert times and {path: path.stat().st_mtime_ns for path in times} == times


@pytest.mark.parametrize("is_alive", [True, False])
def test_unlock_breaks_only_a_silent_lock(tmp_path, monkeypatch, is_alive):
    """Inside a PID namespace, a process of this machine signs with another host name."""
    monkeypatch.setattr(locks, "LEASE_SECONDS", 3)
    holder = (
        "import socket, sys, pathlib; socket.gethostname = lambda: 'container'\n"
        "from rcc_dask.workdir import layout, locks; locks.LEASE_SECONDS = 3\n"
        "with locks.output_lock(layout.Layout(pathlib.Path(sys.argv[1]))):\n"
        "    print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", holder, tmp_path], **pipes) as process:
        process.stdout.readline()
        if not is_alive:
            process.send_signal(signal.SIGKILL)
        assert main(["run", "--unlock", "--out", str(tmp_path)]) == is_alive
        assert (Layout(tmp_path).private / "run.lock").exists() == is_alive


@contextmanager
def scheduler_with_worker(folder, environment):
    """Yield the address, and the worker's process. It starts in `folder`, away from the clone."""
    from distributed import LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 0}
    with LocalCluster(**settings, local_directory=folder / "scratch") as cluster:
        command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--nthreads", "1"]
        with subprocess.Popen(command, cwd=folder, env=environment) as worker:
            try:
                yield cluster.scheduler_address, worker
            finally:
                worker.kill()


# The worker finds another folder at the same path, as with a bind mount.
REDIRECTED = """
import io, os
def redirected(function):
    def call(path, *arguments, **settings):
        if isinstance(path, (str, os.PathLike)):
            path = os.fspath(path).replace("/out/", "/copy/")
        return function(path, *arguments, **settings)
    return call
io.open, os.stat = redirected(io.open), redirected(os.stat)
"""


@pytest.mark.parametrize("fault", ["folder", "code", "release"])
def test_a_worker_with_another_folder_or_version_computes_nothing(study, fault):
    study.analyse()
    shutil.copytree(study.out, study.folder / "copy")
    study.phenotypes["y"] *= -1
    study.write()
    environment, message = (
        with_site(study.folder, REDIRECTED * (fault == "folder")),
        "an older copy",
    )
    if fault != "folder":
        ignored = shutil.ignore_patterns("__pycache__")
        package = shutil.copytree(ROOT / "rcc_dask", study.folder / "site/rcc_dask", ignore=ignored)
        changed, message = {
            "code": ("models/design.py", "rcc-dask-code .* in place of"),
            "release": ("bundle.py", "an earlier rcc-dask"),
        }[fault]
        (package / changed).write_text("snakefile = None")
    with (
        scheduler_with_worker(study.folder, environment) as (address, _),
        pytest.raises(RunError, match=f"The Dask worker tcp://.*{message}"),
    ):
        study.analyse(dask=address)
    before = Results(study.folder / "copy").intervals["y"]
    assert list(study.analyse().intervals["y"].beta) == pytest.approx(list(-before.beta))


def test_a_worker_that_reads_another_plan_computes_nothing(study):
    plan = planned(study.config())
    function = Job(plan, 1, print).function(_fitter, None, elsewhere=True)
    planned(study.config(seed=2))
    with pytest.raises(RunError, match="does not see this run's plan"):
        function(range(1))


def test_a_run_ends_when_all_its_workers_have_died(tmp_path, monkeypatch):
    monkeypatch.setattr(schedulers, "_SECONDS_FOR_A_REPLACEMENT", 1)
    with (
        scheduler_with_worker(tmp_path, os.environ) as (address, worker),
        pytest.raises(RunError, match="lost all its workers"),
        schedulers.connected(address, Layout(tmp_path), 1) as client,
    ):
        threading.Timer(0.5, worker.kill).start()
        run_tasks(each(time.sleep, [5, 5]), client=client)


def test_a_run_ends_when_no_worker_comes(tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(schedulers, "_SECONDS_FOR_A_WORKER", 0.2)
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 0}
    with (
        LocalCluster(**settings, local_directory=tmp_path) as cluster,
        pytest.raises(RunError, match=r"has no workers\. Start one"),
        schedulers.connected(cluster.scheduler_address, Layout(tmp_path), 1),
    ):
        pass
