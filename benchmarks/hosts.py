"""A run on three hosts, with faults, beside the same run on one. It needs root, ip and openssl.

The hosts are network namespaces on a bridge of their own, with no route out. The first has the
command and a TLS scheduler, and each of the others has a worker.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import yaml
from cohorts import write_calls
from timing import INPUTS, RCC_DASK

HOSTS = [f"rcc-dask-{os.getpid()}-{index}" for index in range(3)]
SCHEDULER = "tls://10.77.0.1:8786"
DASK = str(Path(sys.executable).with_name("dask"))
NO_PAGES = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
RUN = [*RCC_DASK, "run", *INPUTS.split(), "--chunk-size", "250", "--no-report"]
TABLES = ["y/intervals.tsv", "y/marginal.tsv.gz"]

Workers = list[subprocess.Popen]


def ip(host: str, arguments: str) -> None:
    subprocess.run(["ip", "-n", host, *arguments.split()], check=True)


@contextmanager
def network() -> Iterator[None]:
    with ExitStack() as stack:
        for host in HOSTS:
            subprocess.run(["ip", "netns", "add", host], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", host])
        ip(HOSTS[0], "link add eth0 type bridge")
        for index, host in enumerate(HOSTS):
            if index:
                ip(HOSTS[0], f"link add port{index} type veth peer name eth0 netns {host}")
                ip(HOSTS[0], f"link set port{index} master eth0 up")
            ip(host, f"address add 10.77.0.{index + 1}/24 dev eth0")
            ip(host, "link set eth0 up")
            ip(host, "link set lo up")
        yield


def write_tls_config(folder: Path) -> Path:
    request = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=cluster"
    subprocess.run(["openssl", *request.split()], cwd=folder, check=True, capture_output=True)
    files = {"cert": str(folder / "cert.pem"), "key": str(folder / "key.pem")}
    tls = {"ca-file": files["cert"]} | {
        role: dict(files) for role in ("client", "scheduler", "worker")
    }
    settings = {role: {"http": {"routes": []}} for role in ("scheduler", "worker")}
    settings["comm"] = {"require-encryption": True, "tls": tls}
    (path := folder / "dask.yaml").write_text(yaml.safe_dump({"distributed": settings}))
    return path


@contextmanager
def started(host: str, command: list[str], folder: Path, log: str) -> Iterator[subprocess.Popen]:
    with (folder / log).open("w") as stream:
        process = subprocess.Popen(
            ["ip", "netns", "exec", host, *command], cwd=folder, stdout=stream, stderr=stream
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_for(pattern: str, log: Path, process: subprocess.Popen) -> None:
    while not (log.exists() and re.search(pattern, log.read_text())):
        if process.poll() is not None:
            sys.exit(f"{log} never showed {pattern!r}")
        time.sleep(0.05)


def run_on_hosts(folder: Path, fault: Callable[[Workers], object]) -> tuple[int, float]:
    """The fault strikes during the replicates. Return the exit status, and the seconds after it."""
    shutil.rmtree(folder / "out", ignore_errors=True)
    with network(), ExitStack() as stack:
        scheduler = [DASK, "scheduler", "--host", SCHEDULER, *NO_PAGES]
        stack.enter_context(started(HOSTS[0], scheduler, folder, "scheduler.log"))
        worker = [DASK, "worker", SCHEDULER, "--interface", "eth0", "--no-nanny", "--nthreads", "1"]
        workers = []
        for index, host in enumerate(HOSTS[1:]):
            log = f"worker{index}.log"
            workers.append(stack.enter_context(started(host, worker + NO_PAGES, folder, log)))
            wait_for("Registered to", folder / log, workers[-1])
        command = [*RUN, "--out", "out", "--dask", SCHEDULER]
        run = stack.enter_context(started(HOSTS[0], command, folder, "run.log"))
        wait_for(r"replicates: [1-9]\d? of", folder / "out/logs/analyse.log", run)
        fault(workers)
        struck = time.monotonic()
        return run.wait(900), time.monotonic() - struck


FAULTS: dict[str, Callable[[Workers], object]] = {
    "none": lambda workers: None,
    "worker-killed": lambda workers: workers[0].kill(),
    "link-cut": lambda workers: ip(HOSTS[0], "link set port1 down"),
    "all-killed": lambda workers: [worker.kill() for worker in workers],
    "all-cut": lambda workers: [ip(HOSTS[0], f"link set port{index} down") for index in (1, 2)],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("results/hosts"))
    parser.add_argument("--faults", nargs="+", choices=FAULTS, default=list(FAULTS))
    options = parser.parse_args()
    folder = write_calls(options.folder.resolve(), 5000, 40_000)
    os.environ["DASK_CONFIG"] = str(write_tls_config(folder))
    subprocess.run([*RUN, "--out", "local"], cwd=folder, check=True, capture_output=True)
    print("fault\texit_status\tseconds_after_it\toutcome")
    for name in options.faults:
        status, seconds = run_on_hosts(folder, FAULTS[name])
        if status:
            outcome = (folder / "run.log").read_text().splitlines()[-1]
        else:
            local, ours = (
                [(folder / out / t).read_bytes() for t in TABLES] for out in ("local", "out")
            )
            outcome = "the local tables, byte for byte" if ours == local else "OTHER TABLES"
        print(f"{name}\t{status}\t{seconds:.0f}\t{outcome}", flush=True)


if __name__ == "__main__":
    main()
