"""Asking Slurm about jobs, and making sure that Snakemake waits for none that has gone.

The latter patches Snakemake's Slurm plugin, whose version is bounded for it.
"""

import subprocess
import sys
from collections.abc import AsyncIterator, Iterable
from pathlib import Path
from typing import Any

_MOST_SECONDS_BETWEEN_POLLS = 30
_CLUSTER_RESOURCES = ("cluster", "clusters", "slurm_cluster")  # the plugin takes any
_ENDINGS = {  # by Slurm's state, or its words in the job's log
    "it reached its time limit": ("TIMEOUT", "DUE TO TIME LIMIT"),
    "it ran out of memory": ("OUT_OF_MEMORY", "oom-kill", "oom_kill", "memory limit"),
    "its node failed": ("NODE_FAIL", "DUE TO NODE FAILURE"),
    "it was cancelled": ("CANCELLED",),
}


def queued_jobs(name: str, clusters: Iterable[str] = ()) -> dict[str, str] | None:
    """Return the unfinished jobs of a name, with why each waits; None if Slurm does not answer."""
    command = ["squeue", "--noheader", "--array", f"--name={name}", "--format=%i %r"]
    # Without a federation the first is the local cluster. The others need Slurm's database.
    selections = ["--federation", *(f"--clusters={cluster}" for cluster in sorted(clusters))]
    lines = []
    try:
        for selection in selections:
            words = [*command, selection]
            lines += subprocess.check_output(words, text=True, timeout=60).splitlines()
    except (OSError, subprocess.SubprocessError):
        return None
    return {job: reason for job, _, reason in (line.strip().partition(" ") for line in lines)}


def why_ended(message: str, logs: Iterable[Path]) -> str | None:
    """Say why Slurm ended a job, if its message or a log shows that it did."""
    text = message + "".join(log.read_text(errors="replace") for log in logs if log.is_file())
    return next((why for why, signs in _ENDINGS.items() if any(s in text for s in signs)), None)


def patch_executor() -> None:
    """Monkey-patch Snakemake's Slurm executor class, if it is loaded.

    It waits for ever for a job that Slurm forgot between two polls, or when sacct has no database.
    A job that has left the queue without a known end is now judged by its outputs.
    """
    if not (plugin := sys.modules.get("snakemake_executor_plugin_slurm")):
        return
    check, absent_before = plugin.Executor.check_active_jobs, set[str]()

    async def check_active_jobs(self: Any, jobs: list[Any]) -> AsyncIterator[Any]:
        awaited = [job async for job in check(self, jobs)]
        wait = min(self.next_seconds_between_status_checks, _MOST_SECONDS_BETWEEN_POLLS)
        self.next_seconds_between_status_checks = wait
        clusters = {job.job.resources.get(key) for job in awaited for key in _CLUSTER_RESOURCES}
        queued = queued_jobs(self.run_uuid, filter(None, clusters)) if awaited else None
        for submitted in awaited:
            if queued is None or submitted.external_jobid in queued:
                absent_before.discard(submitted.external_jobid)
                yield submitted
            elif submitted.external_jobid not in absent_before:
                # The next poll may learn how it ended.
                absent_before.add(submitted.external_jobid)
                yield submitted
            elif all(Path(output).is_file() for output in submitted.job.output):
                self.report_job_success(submitted)
            else:
                message = f"SLURM-job '{submitted.external_jobid}' left the queue unfinished. "
                self.report_job_error(
                    submitted, msg=message, aux_logs=[str(submitted.aux["slurm_logfile"])]
                )

    plugin.Executor.check_active_jobs = check_active_jobs
