"""--dask slurm: a scheduler beside Snakemake, with workers that are submitted and watched."""

import shlex
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from rcc_dask.errors import InputError
from rcc_dask.execution.schedulers import GIVEN_UP, LOOPBACK, NO_PAGES, PRIVATE, keys_in
from rcc_dask.execution.slurm_jobs import queued_jobs, why_ended
from rcc_dask.files import write_json
from rcc_dask.options import Options
from rcc_dask.workdir import status
from rcc_dask.workdir.layout import Layout

_WORKER = {"cores": "8", "memory": "16GB", "walltime": "04:00:00"}
_WORKER_OPTIONS = [*_WORKER, "queue", "account", "qos"]
_JOB_NAME = "rcc-dask-worker"
_SECONDS_BETWEEN_LOOKS = 10
_MOST_FALSE_STARTS = 3  # in a row
_NEVER_STARTS = {"PartitionConfig", "PartitionNodeLimit", "PartitionTimeLimit", "InvalidAccount"}


def check_workers(options: Options) -> None:
    import psutil

    _worker_options(options)
    if options.profile:
        raise InputError("--dask slurm submits its own workers. Leave out --profile, or --dask.")
    if options.dask_interface not in (interfaces := psutil.net_if_addrs()):
        raise InputError(
            "--dask slurm listens on the network that the nodes share, so --dask-interface must "
            f"name it. This machine has: {', '.join(interfaces)}."
        )
    if not shutil.which("sbatch"):
        raise InputError("--dask slurm needs sbatch, which is not here. Run it on the cluster.")


def _worker_options(options: Options) -> dict[str, str]:
    chosen = dict(_WORKER)
    for pair in options.dask_option:
        key, _, value = pair.partition("=")
        if key not in _WORKER_OPTIONS or not value or (key == "cores" and not value.isdecimal()):
            raise InputError(
                f"--dask-option: {pair!r} is not KEY=VALUE for one of {', '.join(_WORKER_OPTIONS)}."
            )
        chosen[key] = value
    return chosen


@contextmanager
def slurm_workers(options: Options, layout: Layout) -> Iterator[None]:
    """Keep workers alive for a whole run."""
    import dask.config
    from dask_jobqueue import SLURMCluster
    from distributed.security import Security

    with ExitStack() as stack:
        shutil.rmtree(layout.dask, ignore_errors=True)
        layout.dask.mkdir(mode=0o700)
        stack.callback(shutil.rmtree, layout.dask, ignore_errors=True)
        temporary = Security.temporary()
        (layout.dask / "cert.pem").write_text(temporary.tls_ca_file)
        (layout.dask / "key.pem").write_text(temporary.tls_worker_key)
        given = _worker_options(options)
        qos = [f"--qos={given.pop('qos')}"] if "qos" in given else []
        stack.enter_context(dask.config.set(PRIVATE))
        cluster = SLURMCluster(
            **given | {"cores": int(given["cores"])},
            processes=1,
            interface=options.dask_interface,
            security=keys_in(layout.dask),
            python=shlex.quote(sys.executable),
            job_name=_JOB_NAME,
            job_extra_directives=["--output=/dev/null", *qos],
            job_script_prologue=[  # a task's error may name people, so these are not among the logs
                f"exec >{shlex.quote(str(layout.private))}/dask-worker.$SLURM_JOB_ID.log 2>&1",
                f"cd {shlex.quote(str(layout.dask))}",
                "export DASK_DISTRIBUTED__WORKER__HTTP__ROUTES='[]'",
                "export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True",
            ],
            local_directory=".",
            worker_extra_args=["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"],
            scheduler_options=dict(NO_PAGES),
        )
        stack.enter_context(cluster)
        # dask-jobqueue quotes nothing in its script, so that gets relative paths only.
        script = cluster.job_script().replace("dummy-name", "$SLURM_JOB_ID")
        for key in ("cert.pem", "key.pem"):
            script = script.replace(str(layout.dask / key), key)
        pool = _Pool(cluster, script, options.dask_workers, layout)
        stack.callback(pool.close)
        pool.start()
        write_json(layout.dask / "address.json", cluster.scheduler_address)
        yield


class _Pool:
    """Dask would submit the workers itself, but does not report when they are refused or die."""

    def __init__(self, cluster: Any, script: str, size: int, layout: Layout) -> None:
        self._cluster, self._script, self._size, self._layout = cluster, script, size, layout
        self._jobs: set[str] = set()
        self._connected: set[str] = set()
        self._closed, self._watcher = threading.Event(), threading.Thread(target=self._watch)
        self._watcher.daemon = True

    def start(self) -> None:
        from distributed import SchedulerPlugin

        connected = self._connected

        class Arrivals(SchedulerPlugin):
            def add_worker(self, scheduler: Any, worker: str) -> None:
                connected.add(str(scheduler.workers[worker].name))

        self._cluster.scheduler.add_plugin(Arrivals())
        self._fill()
        self._watcher.start()

    def close(self) -> None:
        self._closed.set()
        if self._watcher.is_alive():
            self._watcher.join(5)
        if self._jobs:
            subprocess.run(["scancel", *self._jobs], capture_output=True)

    def _fill(self) -> None:
        while len(self._jobs) < self._size and not self._closed.is_set():
            command = ["sbatch", "--parsable"]
            done = subprocess.run(command, input=self._script, capture_output=True, text=True)
            if done.returncode:
                raise InputError(
                    f"Slurm refused a Dask worker: {' '.join(done.stderr.split())}\nCheck the "
                    "queue, account, cores, memory and walltime given to --dask-option."
                )
            self._jobs.add(done.stdout.strip().partition(";")[0])

    def _watch(self) -> None:
        false_starts = 0
        while not self._closed.wait(_SECONDS_BETWEEN_LOOKS):
            if (queued := queued_jobs(_JOB_NAME)) is None:
                continue
            reasons = {queued[job] for job in self._jobs & queued.keys()}
            for job in self._jobs - queued.keys():
                self._jobs.remove(job)
                false_starts = 0 if job in self._connected else false_starts + 1
                log = self._layout.private / f"dask-worker.{job}.log"
            if self._jobs & self._connected:
                false_starts = 0
            elif false_starts >= _MOST_FALSE_STARTS:
                why = why_ended("", [log]) or "it exited"
                where = f"See {log}" if log.exists() else f"Can the nodes write in {log.parent}?"
                return self._give_up(f"Dask's workers end before they connect: {why}. {where}")
            elif reasons and reasons <= _NEVER_STARTS:
                advice = "Change the queue, cores, memory or walltime given to --dask-option."
                return self._give_up(f"Slurm will not start the workers ({min(reasons)}). {advice}")
            elif reasons - {"None"}:
                status.post(
                    "queue", waiting=f"Dask's workers wait in Slurm's queue: {min(reasons)}"
                )
            try:
                self._fill()
            except InputError as error:
                if not self._jobs:
                    return self._give_up(str(error))

    def _give_up(self, why: str) -> None:
        write_json(self._layout.dask / GIVEN_UP, why)
        status.post("error.workers", error=why, exit_status=1, is_final=True)
        self._cluster.close()  # which ends the jobs that wait for it
