"""Dask beyond threads. Every cluster started here uses only TLS, and serves no HTTP page."""

import ipaddress
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from rcc_dask.errors import InputError, RunError, did_you_mean
from rcc_dask.files import read_json, temporary_folder
from rcc_dask.options import Options, declarations, flag
from rcc_dask.workdir import status
from rcc_dask.workdir.layout import Layout

THREADS = "threads"
GIVEN_UP = "given-up.json"  # in the cluster's folder: why it will have no workers
_SECONDS_FOR_A_WORKER = 600
_SECONDS_FOR_A_REPLACEMENT = 45  # once a job has lost all its workers
LOOPBACK = "127.0.0.1"
_KINDS = {THREADS: [], "local": ["cryptography"], "slurm": ["cryptography", "dask_jobqueue"]}
# Dask has no switch for its HTTP servers, so they get no pages, on loopback.
NO_PAGES = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
PRIVATE = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.comm.require-encryption": True,
}


def check_scheduler(options: Options) -> None:
    kind = options.dask
    if kind not in _KINDS:
        check_address(kind)
    for package in ["distributed"] * (kind != THREADS) + _KINDS.get(kind, []):
        require_extra(package, f"--dask {kind}")
    for key in ("dask_workers", "dask_interface", "dask_option"):
        if kind != "slurm" and getattr(options, key) != declarations()[key]["default"]:
            raise InputError(f"{flag(key)} applies to --dask slurm only. Leave it out.")
    if kind == "slurm":
        import_module(f"{__package__}.slurm_workers").check_workers(options)


def require_extra(package: str, option: str) -> None:
    if not find_spec(package):
        raise InputError(
            f"{option} needs the package {package}. In rcc-dask's folder: pip install '.[cluster]'"
        )


def check_address(address: str) -> None:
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
def connected(kind: str, layout: Layout, threads: int) -> Iterator[Any]:
    """Yield a client of the scheduler that the option --dask names, or None for threads."""
    if kind == THREADS:
        yield None
        return
    import dask.config
    from distributed import Client, KilledWorker, LocalCluster

    with ExitStack() as stack:
        target, security, folder = kind, None, layout.dask
        if kind == "slurm":
            if not (folder / "address.json").exists():
                raise InputError(
                    "--dask slurm: no workers were started, as happens when the workflow is a "
                    "module of another. Submit its jobs with Snakemake's Slurm executor instead."
                )
            target, security = read_json(folder / "address.json"), keys_in(folder)
        elif kind == "local":
            stack.enter_context(dask.config.set(PRIVATE))
            scratch = stack.enter_context(temporary_folder(layout.temporary))
            stack.enter_context(dask.config.set({"temporary-directory": str(scratch)}))
            cluster = LocalCluster(
                host=LOOPBACK,
                n_workers=threads,
                threads_per_worker=1,
                security=True,
                dashboard_address=NO_PAGES["dashboard_address"],
                scheduler_kwargs={"dashboard": False},
            )
            target = stack.enter_context(cluster)
        try:
            client = stack.enter_context(Client(target, security=security, set_as_default=False))
        except (OSError, TypeError) as error:
            _raise_if_given_up(folder)
            raise RunError(f"No Dask scheduler answers for --dask {kind}: {error}") from None
        try:
            _wait_for_a_worker(client, kind, folder)
            # The run's own Slurm workers are replaced through the queue, which may take long.
            with nullcontext() if kind == "slurm" else _watching_workers(client, kind):
                yield client
        except KilledWorker:
            raise RunError(
                "Several Dask workers died on one task, most often for want of memory. Give them "
                "more, or fewer cores. The same command resumes the run."
            ) from None
        except (CancelledError, OSError):
            _raise_if_given_up(folder)
            raise


def _wait_for_a_worker(client: Any, kind: str, folder: Path) -> None:
    """The run's own workers may wait in Slurm's queue, where another process watches them."""
    deadline = time.monotonic() + _SECONDS_FOR_A_WORKER
    if kind != "slurm" and not client.nthreads():
        _tell(
            f"--dask {kind} has no workers. Waiting {_SECONDS_FOR_A_WORKER // 60} minutes for one."
        )
    while not client.nthreads():
        _raise_if_given_up(folder)
        if kind != "slurm" and time.monotonic() > deadline:
            raise RunError(f"--dask {kind} has no workers. Start one, and run the command again.")
        time.sleep(0.5)


@contextmanager
def _watching_workers(client: Any, kind: str) -> Iterator[None]:
    """A scheduler without workers would keep its tasks waiting for ever."""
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


def _tell(text: str) -> None:
    status.post("workers", waiting=text)
    print(text, file=sys.stderr)


def _raise_if_given_up(folder: Path) -> None:
    if (folder / GIVEN_UP).exists():
        raise RunError(read_json(folder / GIVEN_UP))


def keys_in(folder: Path) -> Any:
    from distributed.security import Security

    files = {"cert": str(folder / "cert.pem"), "key": str(folder / "key.pem")}
    roles = ("client", "scheduler", "worker")
    tls_files = {f"tls_{role}_{kind}": file for role in roles for kind, file in files.items()}
    return Security(require_encryption=True, tls_ca_file=files["cert"], **tls_files)
