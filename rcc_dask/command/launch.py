"""Starting Snakemake for `rcc-dask run`, and following it in the terminal."""

import getpass
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TextIO

from rcc_dask.bundle import PROFILES, snakefile
from rcc_dask.command.failures import failure_of
from rcc_dask.command.profiles import usable_cores
from rcc_dask.command.progress import Progress
from rcc_dask.command.snakemake_process import SECONDS_TO_STOP
from rcc_dask.errors import RunError
from rcc_dask.execution import status
from rcc_dask.files import temporary_folder, write_json
from rcc_dask.options import Options
from rcc_dask.workdir.layout import LINK_TO_OUT, Layout
from rcc_dask.workdir.ownership import open_log


class RunOutcome(NamedTuple):
    has_results: bool
    error: Exception | None


def launch(
    options: Options, layout: Layout, extra: Sequence[str], planned: Callable[[], None]
) -> RunOutcome:
    """Run the workflow, and call `planned` once its plan is there."""
    log_file, directory = layout.log("snakemake"), layout.private
    echo = options.verbose or options.dry_run
    with temporary_folder(None if options.dry_run else layout.temporary) as scratch:
        if options.dry_run:  # it must change nothing, and Snakemake writes in its directory
            log_file, directory = scratch / log_file.name, scratch
            (scratch / LINK_TO_OUT).symlink_to(layout.out)
        posts, config_file = scratch / "status", scratch / "config.json"
        posts.mkdir()
        write_json(config_file, options.without("snakemake"))
        arguments = _arguments(options, directory, config_file, extra)
        environment = _environment(directory / layout.library_cache.name, posts)
        with open_log(log_file, append=True) as log, log_file.open(errors="replace") as output:
            output.seek(0, os.SEEK_END)
            with _snakemake(arguments, environment, log) as process:
                snakemake_output = _follow(process, posts, output, planned, echo=echo)
        posted = list(status.read_all(posts))
    has_results = any("finished" in post for post in posted)
    if process.returncode or any(post.get("exit_status") == 2 for post in posted):
        error = failure_of(process.returncode, posted, snakemake_output, log_file)
        return RunOutcome(has_results, error)
    if not has_results and not extra and not options.dry_run:
        return RunOutcome(False, RunError(f"Snakemake ended before the last step. See {log_file}"))
    if not has_results and not echo:  # Snakemake was asked for something else, such as --dag
        print(snakemake_output, end="")
    return RunOutcome(has_results, None)


def _arguments(options: Options, directory: Path, config: Path, extra: Sequence[str]) -> list[str]:
    words = ["--snakefile", snakefile(), "--configfile", str(config), "--forcerun", "record"]
    words += ["--directory", str(directory), "--workflow-profile", str(PROFILES / "default")]
    if options.profile:
        words += ["--profile", options.profile]
    if options.cores or not options.profile:
        words += ["--cores", str(options.cores or usable_cores())]
    if options.dry_run:
        words.append("--dry-run")
    return [*words, *extra]


def _environment(cache: Path, posts: Path) -> dict[str, str]:
    """Snakemake would keep its cache in the home folder, where only compiled kernels belong."""
    environment = os.environ | {
        status.FOLDER_VARIABLE: str(posts),
        "XDG_CACHE_HOME": str(cache),
        "RCC_DASK_USER_CACHE": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
    }
    try:
        getpass.getuser()  # as Snakemake will
    except (KeyError, OSError):  # a container's user may have no name
        environment["USER"] = str(os.getuid())
    return environment


@contextmanager
def _snakemake(
    arguments: list[str], environment: dict[str, str], log: TextIO
) -> Iterator[subprocess.Popen[bytes]]:
    """Start Snakemake, and terminate its whole process group however the block exits."""
    command = [sys.executable, "-m", f"{__package__}.snakemake_process", *arguments]
    process = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment, process_group=0
    )
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield process
    finally:
        signal.signal(signal.SIGTERM, previous)
        try:
            with suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=SECONDS_TO_STOP)  # closes its input, which stops it
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _follow(
    process: subprocess.Popen[bytes],
    posts: Path,
    output: TextIO,
    planned: Callable[[], None],
    *,
    echo: bool,
) -> str:
    """Show progress until Snakemake ends or cannot succeed, and return what it printed."""
    printed = []
    with closing(Progress(planned, is_shown=not echo)) as progress:
        while process.returncode is None:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
            printed.append(output.read())
            if echo:
                print(printed[-1], end="", flush=True)
            progress.show(posted := list(status.read_all(posts)))
            # A cluster would try such a job again, with more memory.
            is_hopeless = any(post.get("exit_status") == 2 or "is_final" in post for post in posted)
            if is_hopeless and not any("finished" in post for post in posted):
                break
    return "".join(printed)
