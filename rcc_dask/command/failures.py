"""Why Snakemake stopped, in a few lines."""

import os
import signal
import tempfile
from pathlib import Path
from typing import Any

from rcc_dask.errors import DISK_FULL, LESS_MEMORY, Damaged, InputError, RunError, is_disk_full
from rcc_dask.execution.slurm_jobs import why_ended

_RESUME = "The same command resumes the run."
_ADVICE = {
    "time": "Give it more with: -- --set-resources {rule}:runtime=MINUTES",
    "memory": "Give it more with: -- --set-resources {rule}:mem_mb=MEGABYTES",
}


def failure_of(
    code: int, posted: list[dict[str, Any]], snakemake_output: str, log_file: Path
) -> Exception:
    """`posted` has the jobs' status posts, and Snakemake's for each job that failed."""
    if errors := [post for post in posted if "error" in post]:
        # Damage comes first: one job's repair can make another fail.
        post = min(errors, key=lambda post: (not post.get("removed"), "is_final" not in post))
        if post.get("removed"):
            return Damaged(post["error"], list(map(Path, post["removed"])))
        return (InputError if post["exit_status"] == 2 else RunError)(post["error"])
    lines = snakemake_output.strip().splitlines()
    if code == 2:  # from its parser of options
        return InputError(f"Snakemake refused its options: {lines[-1].partition('error: ')[2]}")
    if _has_no_room(log_file.parent):
        return RunError(DISK_FULL)
    if ended := [post for post in posted if "rule" in post]:
        return RunError(_of_silent_job(**ended[-1], log_file=log_file))
    if code < 0:
        return RunError(f"Snakemake was killed ({signal.Signals(-code).name}). {_RESUME}")
    return RunError("\n".join([f"Snakemake stopped. The end of {log_file} reads:", *lines[-12:]]))


def _of_silent_job(rule: str, message: str, logs: list[str], log_file: Path) -> str:
    job_logs = [path for path in map(Path, logs) if path.is_file() and path.stat().st_size]
    details = f"Details are in {[log_file, *job_logs][-1]}"
    if why := why_ended(message, job_logs):
        advice = [text.format(rule=rule) for word, text in _ADVICE.items() if word in why]
        return "\n".join(
            [f"Slurm ended a job of the step {rule}: {why}. {_RESUME}", *advice, details]
        )
    if message and not job_logs:  # such as a refusal by sbatch
        cause = message.partition("#!")[0].strip()  # the job's whole script follows
        return f"A job of the step {rule} did not run: {cause}\n{details}"
    return (
        f"A job of the step {rule} was killed, most often for want of memory or time. {_RESUME} "
        f"If it was memory: {LESS_MEMORY} {details}"
    )


def _has_no_room(folder: Path) -> bool:
    """Probe for a full disk, on which the error message itself cannot be written."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(os.urandom(1 << 18))
    except OSError as error:
        return is_disk_full(error)
    return False
