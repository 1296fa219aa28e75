"""Starting Snakemake for `rcc-dask run`, and following it in the terminal."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

from rcc_dask.bundle import PROFILES, SNAKEFILE
from rcc_dask.command.locks import LAUNCHER_VARIABLE
from rcc_dask.command.profiles import usable_cores
from rcc_dask.command.workflow import DASK_KEY, PLAN_KEY
from rcc_dask.config import Config, options
from rcc_dask.errors import DISK_FULL, Damaged, InputError, RunError, is_disk_full
from rcc_dask.files import write_json
from rcc_dask.report.progress import Progress
from rcc_dask.stages import status
from rcc_dask.stages.plan import Plan


def launch(plan: Plan, config: Config, extra: Sequence[str]) -> bool:
    """Run the workflow, raising its cause if it fails. Return whether results were published."""
    layout = plan.layout
    layout.logs.mkdir(exist_ok=True)
    log_file = layout.logs / "snakemake.log"
    echo = config["verbose"] or config["dry_run"]
    with tempfile.TemporaryDirectory(prefix="launch-", dir=layout.work) as scratch:
        posts = Path(scratch) / "status"
        # Snakemake would otherwise keep its cache in the home folder.
        cache = str(layout.work / "cache")
        environment = os.environ | {status.FOLDER_VARIABLE: str(posts), "XDG_CACHE_HOME": cache}
        environment[LAUNCHER_VARIABLE] = str(os.getpid())
        with log_file.open("ab") as log, log_file.open(errors="replace") as output:
            output.seek(0, os.SEEK_END)
            process = subprocess.Popen(
                _command(plan, config, extra), stdout=log, stderr=log, env=environment
            )
            said = _follow(process, plan, posts, output, echo)
        posted = list(status.read_all(posts))
    if process.returncode:
        raise _failure(posted, said, log_file)
    published = any(post["stage"] == "publish" for post in posted)
    if not published and not echo:  # Snakemake was asked for something else, such as --dag
        print(said, end="")
    return published


def _command(plan: Plan, config: Config, extra: Sequence[str]) -> list[str]:
    config_file = plan.layout.plan.with_name("config.json")
    dask = {key: value for key, value in config.items() if options()[key]["x-group"] == "dask"}
    write_json(config_file, {PLAN_KEY: str(plan.layout.plan), DASK_KEY: dask})
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(SNAKEFILE)]
    command += ["--configfile", str(config_file), "--directory", str(plan.layout.work)]
    command += ["--workflow-profile", str(PROFILES / "default")]
    if config["profile"]:
        command += ["--profile", config["profile"]]
    if config["cores"] or not config["profile"]:
        command += ["--cores", str(config["cores"] or usable_cores())]
    return [*command, *["--dry-run"] * config["dry_run"], *extra]


def _follow(
    process: subprocess.Popen[bytes], plan: Plan, posts: Path, output: TextIO, echo: bool
) -> str:
    """Show progress until Snakemake ends, and return what it printed."""
    progress = Progress(
        {
            "fill_store": ("Importing the data", plan.n_parts),
            "marginal": ("Fitting each variant", plan.n_shards),
            "prior": ("Preparing the method", 1),
            "replicates": ("Resampling", plan.n_shards),
            "reduce": ("Ranking and correcting", 1),
        }
    )
    said = []
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        while process.returncode is None:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.1)
            said.append(output.read())
            if echo:
                print(said[-1], end="", flush=True)
            else:
                progress.show(status.read_all(posts))
    except KeyboardInterrupt:
        process.send_signal(signal.SIGINT)  # Snakemake then cancels its jobs
        process.wait()
        raise
    finally:
        signal.signal(signal.SIGTERM, previous)
        progress.close()
    return "".join(said)


def _failure(posted: list[dict[str, Any]], said: str, log_file: Path) -> Exception:
    # Damage comes first: one job's repair can make another fail.
    for post in sorted(posted, key=lambda post: not post.get("removed")):
        if post.get("removed"):
            return Damaged(post["error"], list(map(Path, post["removed"])))
        if "error" in post:
            return (InputError if post["exit_status"] == 2 else RunError)(post["error"])
    if refused := re.search(r"^\S+: error: (.*)", said, re.MULTILINE):
        return InputError(f"Snakemake refused its options: {refused[1]}")
    if "LockException" in said:
        return RunError(f"Another run is using {log_file.parent.parent}. Wait for it.")
    if DISK_FULL in said or _has_no_room(log_file.parent):
        return RunError(DISK_FULL)
    if killed := re.search(r"died with <Signals\.(\w+)|\b(Killed)\b", said):
        return RunError(
            f"A job was killed ({killed[1] or 'SIGKILL'}), most often for want of memory or time. "
            f"The same command resumes the run. Details are in {log_file}"
        )
    last = "\n".join(said.strip().splitlines()[-12:])
    return RunError(f"Snakemake stopped. The end of {log_file} reads:\n{last}")


def _has_no_room(folder: Path) -> bool:
    """A full disk loses the very message that would tell of it."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(os.urandom(1 << 18))
    except OSError as error:
        return is_disk_full(error)
    return False
