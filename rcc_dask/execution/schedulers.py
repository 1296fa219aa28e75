"""Dask beyond threads. Every cluster started here uses only TLS, and serves no HTTP page."""

import ipaddress
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import urlsplit

from rcc_dask.errors import InputError, RunError, did_you_mean
from rcc_dask.execution import status
from rcc_dask.files import read_json, temporary_folder
from rcc_dask.options import Options, declarations, flag

THREADS = "threads"
GIVEN_UP = "given-up.json"  # in the cluster's folder: why it will have no workers
_SECONDS_FOR_A_WORKER = 600
_SECONDS_FOR_A_REPLACEMENT = 45  # once a job has lost all its workers
_LOOPBACK = "127.0.0.1"
_KINDS = {  # with the packages that each needs
    THREADS: [],
    "local": ["distributed", "cryptography"],
    "slurm": ["distributed", "cryptography", "dask_jobqueue"],
}
# Dask has no switch for its HTTP servers, so they get no pages, on loopback.
NO_DASHBOARD: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
_PRIVATE = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.comm.require-encryption": True,
}


class RunFolders(Protocol):
    """Those of a run's layout that its workers use."""

    @property
    def private(self) -> Path: ...
    @property
    def dask(self) -> Path: ...
    @property
    def temporary(self) -> Path: ...


def check_scheduler(options: Options) -> None:
    kind = options.dask
    if kind not in _KINDS:
        _check_address(kind)
    for package in _KINDS.get(kind, ["distributed"]):
        require_extra(package, f"--dask {kind}")
    for key in ("dask_workers", "dask_interface", "dask_option"):
        if kind != "slurm" and getattr(options, key) != declarations()[key]["default"]:
            raise InputError(f"{flag(key)} applies to --dask slurm only. Leave it out.")
    if kind == "slurm":
        from rcc_dask.execution.slurm_workers import check_workers

        check_workers(options)


def require_extra(package: str, option: str) -> None:
    if not find_spec(package):
        raise InputError(
            f"{option} needs the package {package}. In rcc-dask's folder: pip install '.[cluster]'"
        )


def _check_address(address: str) -> None:
    """Check only the text; no name is resolved."""
    try:
        parts = urlsplit(address)
        host = parts.hostname if parts.port and parts.scheme in ("tcp", "tls") else None
    except ValueError:
        host = None
    if not host:
        raise InputError(
            f"--dask: {address!r} is none of {', '.join(_KINDS)}, nor an address such as "
            f"tls://HOST:PORT.{did_you_mean(address, _KINDS)}"
        )
    try:
        is_loopback = ipaddress.ip_address(host).is_loopback
    except ValueError:
        is_loopback = host == "localhost"
    if parts.scheme == "tcp" and not is_loopback:
        raise InputError(
            f"--dask: {address} is not encrypted, and personal data would cross the network. Use a "
            "tls:// scheduler, with its certificates named in Dask's own configuration."
        )


@contextmanager
def connected(kind: str, folders: RunFolders, threads: int) -> Iterator[Any]:
    """Yield a client of the scheduler that the option --dask names, or None for threads."""
    if kind == THREADS:
        yield None
        return
    import dask.config
    from distributed import Client, KilledWorker, LocalCluster

    with ExitStack() as stack:
        target = kind
        if kind == "slurm":
            target = stack.enter_context(_slurm_scheduler(folders.dask))
        elif kind == "local":
            scratch = stack.enter_context(temporary_folder(folders.temporary))
            stack.enter_context(dask.config.set(_PRIVATE | {"temporary-directory": str(scratch)}))
            cluster = LocalCluster(
                host=_LOOPBACK,
                n_workers=threads,
                threads_per_worker=1,
                security=True,
                dashboard_address=NO_DASHBOARD["dashboard_address"],
                scheduler_kwargs={"dashboard": False},
            )
            target = stack.enter_context(cluster)
        try:
            client = stack.enter_context(Client(target, set_as_default=False))
        except (OSError, TypeError) as error:
            raise RunError(f"No Dask scheduler answers for --dask {kind}: {error}") from None
        if kind != "slurm":  # those workers may queue for long, and another process watches them
            stack.enter_context(_requiring_workers(client, kind))
        try:
            yield client
        except KilledWorker:
            raise RunError(
                "Several Dask workers died on one task, most often for want of memory. Give them "
                "more, or fewer cores. The same command resumes the run."
            ) from None


@contextmanager
def _slurm_scheduler(folder: Path) -> Iterator[str]:
    """Yield the address of the scheduler that slurm_workers.py runs, with its keys in force."""
    import dask.config

    if not (folder / "address.json").exists():
        raise InputError(
            "--dask slurm: no workers were started, as happens when the workflow is a "
            "module of another. Submit its jobs with Snakemake's Slurm executor instead."
        )
    try:
        with dask.config.set(tls_settings(folder)):
            yield read_json(folder / "address.json")
    except Exception:
        if (folder / GIVEN_UP).exists():
            raise RunError(read_json(folder / GIVEN_UP)) from None
        raise


def tls_settings(folder: Path) -> dict[str, Any]:
    """Return Dask's settings for a cluster whose one certificate and key are in `folder`."""
    files = {"cert": str(folder / "cert.pem"), "key": str(folder / "key.pem")}
    roles = {f"distributed.comm.tls.{role}": files for role in ("client", "scheduler")}
    return _PRIVATE | roles | {"distributed.comm.tls.ca-file": files["cert"]}


@contextmanager
def _requiring_workers(client: Any, kind: str) -> Iterator[None]:
    """A scheduler without workers would keep its tasks waiting for ever."""
    if not client.nthreads():
        minutes = _SECONDS_FOR_A_WORKER // 60
        text = f"--dask {kind} has no workers. Waiting {minutes} minutes for one."
        status.post("workers", waiting=text)
        print(text, file=sys.stderr)
        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        except TimeoutError:
            raise RunError(
                f"--dask {kind} has no workers. Start one, and run the command again."
            ) from None
    has_ended, has_given_up = threading.Event(), threading.Event()

    def watch() -> None:
        last_seen = time.monotonic()
        with suppress(Exception):  # the job detects a dead scheduler by itself
            while not has_ended.wait(1):
                if client.nthreads():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > _SECONDS_FOR_A_REPLACEMENT:
                    has_given_up.set()
                    return client.close()  # which ends the job's wait

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except Exception:
        if not has_given_up.is_set():
            raise
        raise RunError(
            f"--dask {kind} lost all its workers, and none came within "
            f"{_SECONDS_FOR_A_REPLACEMENT} seconds. Start some, and run the command again."
        ) from None
    finally:
        has_ended.set()
