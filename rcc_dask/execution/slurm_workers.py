"""--dask slurm: a scheduler beside Snakemake, with workers that dask-jobqueue keeps alive.

Its `adapt` replaces a worker that dies. It overlooks a job that is refused, or that ends before its
worker connects, so those are watched here. That takes a subclass of its SLURMJob, which is no
public interface: dask-jobqueue's version has an upper bound.
"""

import shlex
import shutil
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask.config
import psutil
from dask_jobqueue import SLURMCluster
from dask_jobqueue.slurm import SLURMJob
from distributed import SchedulerPlugin, Security, Status

from rcc_dask.errors import InputError
from rcc_dask.execution import status
from rcc_dask.execution.schedulers import GIVEN_UP, NO_DASHBOARD, RunFolders, tls_settings
from rcc_dask.execution.slurm_jobs import queued_jobs, why_ended
from rcc_dask.files import write_json
from rcc_dask.options import Options

_WORKER = {"cores": "8", "memory": "16GB", "walltime": "04:00:00"}
_WORKER_OPTIONS = [*_WORKER, "queue", "account", "qos"]
_JOB_NAME = "rcc-dask-worker"
_SECONDS_BETWEEN_POLLS = 10
_MOST_FAILED_STARTS = 3  # in a row
_NEVER_STARTS = {"PartitionConfig", "PartitionNodeLimit", "PartitionTimeLimit", "InvalidAccount"}


def check_workers(options: Options) -> None:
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
def slurm_workers(options: Options, folders: RunFolders) -> Iterator[None]:
    """Keep workers alive for a whole run."""
    with ExitStack() as stack:
        shutil.rmtree(folders.dask, ignore_errors=True)
        folders.dask.mkdir(mode=0o700)
        stack.callback(shutil.rmtree, folders.dask, ignore_errors=True)
        keys = Security.temporary()
        (folders.dask / "cert.pem").write_text(keys.tls_ca_file)
        (folders.dask / "key.pem").write_text(keys.tls_worker_key)
        stack.enter_context(dask.config.set(tls_settings(folders.dask)))

        watchdog = _Watchdog(folders)
        cluster = SLURMCluster(
            n_workers=options.dask_workers,
            job_cls=_WorkerJob,
            unconnected=watchdog.unconnected,
            protocol="tls://",
            interface=options.dask_interface,
            scheduler_options=NO_DASHBOARD | {"plugins": [watchdog]},
            **_job_settings(options, folders),
        )
        stack.enter_context(cluster)  # which waits for sbatch's answers
        for job in list(watchdog.unconnected.values()):
            if job.refusal:
                raise InputError(job.refusal)
        cluster.adapt(minimum=options.dask_workers, maximum=options.dask_workers)
        write_json(folders.dask / "address.json", cluster.scheduler_address)
        has_ended = threading.Event()
        thread = threading.Thread(target=watchdog.watch, args=[cluster, has_ended], daemon=True)
        thread.start()
        stack.callback(thread.join, 5)
        stack.callback(has_ended.set)
        yield


def _job_settings(options: Options, folders: RunFolders) -> dict[str, Any]:
    """dask-jobqueue quotes nothing in its script, so the worker's paths are relative."""
    given = _worker_options(options)
    directives = ["--output=/dev/null"]
    if qos := given.pop("qos", None):
        directives.append(f"--qos={qos}")
    return given | {
        "cores": int(given["cores"]),
        "processes": 1,
        "python": shlex.quote(sys.executable),
        "job_name": _JOB_NAME,
        "job_extra_directives": directives,
        "job_script_prologue": [  # a task's error may name people, so these are not among the logs
            f"exec >{shlex.quote(str(folders.private))}/dask-worker.$SLURM_JOB_ID.log 2>&1",
            f"cd {shlex.quote(str(folders.dask))}",
            "export DASK_DISTRIBUTED__WORKER__HTTP__ROUTES='[]'",
            "export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True",
        ],
        "local_directory": ".",
        "worker_extra_args": [
            "--tls-ca-file cert.pem --tls-cert cert.pem --tls-key key.pem",
            f"--no-dashboard --dashboard-address {NO_DASHBOARD['dashboard_address']}",
        ],
    }


class _WorkerJob(SLURMJob):
    """Lists itself in `unconnected`, and keeps sbatch's refusal, which Dask would only log."""

    def __init__(self, *arguments: Any, unconnected: dict[str, Any], **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.unconnected, self.refusal = unconnected, ""

    async def start(self) -> None:
        self.unconnected[self.name] = self
        try:
            await super().start()
        except RuntimeError as error:
            cause = " ".join(str(error).rpartition("stderr:")[2].split())
            self.refusal = (
                f"Slurm refused a Dask worker: {cause}\nCheck the queue, account, cores, memory "
                "and walltime given to --dask-option."
            )
            self.status = Status.running  # as Dask requires; the watchdog discards the job

    async def close(self) -> None:
        await super().close()
        self.status = Status.closed  # or the cluster could not close while this is referred to


class _Watchdog(SchedulerPlugin):
    """Has jobs replaced that end without a worker, and stops a run that will never get one."""

    def __init__(self, folders: RunFolders) -> None:
        self.unconnected: dict[str, _WorkerJob] = {}  # by the worker's name
        self._folders, self._failed_starts = folders, 0

    def add_worker(self, scheduler: Any, worker: str) -> None:
        self.unconnected.pop(scheduler.workers[worker].name, None)
        self._failed_starts = 0

    def watch(self, cluster: SLURMCluster, has_ended: threading.Event) -> None:
        while not has_ended.wait(_SECONDS_BETWEEN_POLLS):
            if why := self._poll(cluster):
                write_json(self._folders.dask / GIVEN_UP, why)
                status.post("error.workers", error=why, exit_status=1, is_final=True)
                return cluster.close()  # which ends the jobs that wait for it

    def _poll(self, cluster: SLURMCluster) -> str | None:
        """Return why there will be no workers, if that is known."""
        jobs = [job for job in list(self.unconnected.values()) if job.status == Status.running]
        if not jobs or (queued := queued_jobs(_JOB_NAME)) is None:
            return None
        reasons = {queued[job.job_id] for job in jobs if job.job_id in queued}
        ended = [job for job in jobs if job.job_id not in queued]
        ended = [job for job in ended if self.unconnected.pop(job.name, None)]
        failed = [job for job in ended if not job.refusal]
        self._failed_starts += len(failed)
        if cluster.scheduler.workers:
            self._failed_starts = 0
        elif failed and self._failed_starts >= _MOST_FAILED_STARTS:
            log = self._folders.private / f"dask-worker.{failed[-1].job_id}.log"
            why = why_ended("", [log]) or "it exited"
            where = f"See {log}" if log.exists() else f"Can the nodes write in {log.parent}?"
            return f"Dask's workers end before they connect: {why}. {where}"
        elif not failed and len(ended) == len(cluster.plan):  # all were refused
            return ended[0].refusal
        elif reasons and reasons <= _NEVER_STARTS:
            advice = "Change the queue, cores, memory or walltime given to --dask-option."
            return f"Slurm will not start the workers ({min(reasons)}). {advice}"
        elif waits := reasons - {"None"}:  # which squeue says of a running job
            status.post("queue", waiting=f"Dask's workers wait in Slurm's queue: {min(waits)}")
        cluster.sync(cluster.scale_down, [job.name for job in ended])  # adapt submits others
        return None
