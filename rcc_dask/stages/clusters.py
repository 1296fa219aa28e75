"""Dask beyond threads. Every cluster started here speaks TLS alone, and serves no HTTP page."""

import ipaddress
import os
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from rcc_dask.config import Config, flag, options
from rcc_dask.errors import InputError, RunError, did_you_mean
from rcc_dask.files import read_json, write_json
from rcc_dask.stages.layout import Layout

THREADS = "threads"
_LOOPBACK = "127.0.0.1"
_KINDS = {THREADS: [], "local": ["cryptography"], "slurm": ["cryptography", "dask_jobqueue"]}
_WORKER = {"cores": "8", "memory": "16GB", "walltime": "04:00:00"}
_WORKER_OPTIONS = [*_WORKER, "queue", "account", "qos"]
# Dask has no switch for its HTTP servers, so they get no pages, on loopback.
_NO_PAGES = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
_PRIVATE = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.comm.require-encryption": True,
}


def check_scheduler(config: Config) -> None:
    kind = config["dask"]
    if kind not in _KINDS:
        check_address(kind)
    for package in ["distributed"] * (kind != THREADS) + _KINDS.get(kind, []):
        require_extra(package, f"--dask {kind}")
    for key in ("dask_workers", "dask_interface", "dask_option"):
        if kind != "slurm" and config[key] != options()[key]["default"]:
            raise InputError(f"{flag(key)} applies to --dask slurm only. Leave it out.")
    if kind == "slurm":
        _worker_options(config)
        _check_for_slurm(config)


def require_extra(package: str, asked: str) -> None:
    if not find_spec(package):
        raise InputError(
            f"{asked} needs the package {package}. In rcc-dask's folder: pip install '.[cluster]'"
        )


def check_address(address: str) -> None:
    """Only the text is judged; nothing is looked up."""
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


def _check_for_slurm(config: Config) -> None:
    import psutil

    if config["profile"]:
        raise InputError("--dask slurm submits its own workers. Leave out --profile, or --dask.")
    if config["dask_interface"] not in (interfaces := psutil.net_if_addrs()):
        raise InputError(
            "--dask slurm listens on the network that the nodes share, so --dask-interface must "
            f"name it. This machine has: {', '.join(interfaces)}."
        )
    if not shutil.which("sbatch"):
        raise InputError("--dask slurm needs sbatch, which is not here. Run it on the cluster.")


def _worker_options(config: Config) -> dict[str, str]:
    chosen = dict(_WORKER)
    for pair in config["dask_option"]:
        key, _, value = pair.partition("=")
        if key not in _WORKER_OPTIONS or not value or (key == "cores" and not value.isdecimal()):
            raise InputError(
                f"--dask-option: {pair!r} is not KEY=VALUE for one of {', '.join(_WORKER_OPTIONS)}."
            )
        chosen[key] = value
    return chosen


@contextmanager
def slurm_workers(config: Config, layout: Layout) -> Iterator[None]:
    """Keep workers alive for a whole run. The current folder must be `layout.work`."""
    import dask.config
    from dask_jobqueue import SLURMCluster
    from distributed.security import Security

    layout.dask.mkdir(mode=0o700)
    try:
        temporary = Security.temporary()
        (layout.dask / "cert.pem").write_text(temporary.tls_ca_file)
        (layout.dask / "key.pem").write_text(temporary.tls_worker_key)
        given, workers = _worker_options(config), config["dask_workers"]
        log = f"{shlex.quote(str(layout.logs))}/dask-worker.$SLURM_JOB_ID.log"
        qos = [f"--qos={given.pop('qos')}"] if "qos" in given else []
        with (
            dask.config.set(_PRIVATE),
            SLURMCluster(
                **given | {"cores": int(given["cores"])},
                processes=1,
                interface=config["dask_interface"],
                # dask-jobqueue quotes nothing in its script, so that gets relative paths only.
                security=_security(layout.dask.relative_to(layout.work)),
                python=shlex.quote(sys.executable),
                job_name="rcc-dask-worker",
                job_extra_directives=["--output=/dev/null", *qos],
                job_script_prologue=[
                    f"exec >{log} 2>&1",
                    f"cd {shlex.quote(str(layout.work))}",
                    "export DASK_DISTRIBUTED__WORKER__HTTP__ROUTES='[]'",
                    "export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True",
                ],
                local_directory=layout.dask.name,
                worker_extra_args=["--no-dashboard", "--dashboard-address", f"{_LOOPBACK}:0"],
                scheduler_options=dict(_NO_PAGES),
            ) as cluster,
        ):
            cluster.adapt(minimum_jobs=workers, maximum_jobs=workers)  # scale() replaces none
            write_json(layout.dask / "address.json", cluster.scheduler_address)
            yield
    finally:
        shutil.rmtree(layout.dask, ignore_errors=True)


@contextmanager
def connected(kind: str, layout: Layout, threads: int) -> Iterator[Any]:
    """Yield a client of the scheduler that the option --dask names, or None for threads."""
    if kind == THREADS:
        yield None
        return
    import dask.config
    from distributed import Client, KilledWorker, LocalCluster

    with ExitStack() as stack:
        target, security = kind, None
        if kind == "slurm":
            target, security = read_json(layout.dask / "address.json"), _security(layout.dask)
        elif kind == "local":
            stack.enter_context(dask.config.set(_PRIVATE))
            scratch = layout.work / f"import-dask-{os.getpid()}"
            stack.callback(shutil.rmtree, scratch, ignore_errors=True)
            stack.enter_context(dask.config.set({"temporary-directory": str(scratch)}))
            cluster = LocalCluster(
                host=_LOOPBACK,
                n_workers=threads,
                threads_per_worker=1,
                security=True,
                dashboard_address=_NO_PAGES["dashboard_address"],
                scheduler_kwargs={"dashboard": False},
            )
            target = stack.enter_context(cluster)
        try:
            client = stack.enter_context(Client(target, security=security, set_as_default=False))
        except (OSError, TypeError) as error:
            raise RunError(f"No Dask scheduler answers for --dask {kind}: {error}") from None
        try:
            yield client
        except KilledWorker:
            raise RunError(
                "Several Dask workers died on one task, most often for want of memory. Give them "
                "more, or fewer cores. The same command resumes the run."
            ) from None


def _security(folder: Path) -> Any:
    from distributed.security import Security

    files = {"cert": str(folder / "cert.pem"), "key": str(folder / "key.pem")}
    roles = ("client", "scheduler", "worker")
    own = {f"tls_{role}_{kind}": file for role in roles for kind, file in files.items()}
    return Security(require_encryption=True, tls_ca_file=files["cert"], **own)
