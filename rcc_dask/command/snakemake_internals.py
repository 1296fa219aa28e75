"""All that is used of Snakemake beyond its documented interface. Its version is bounded."""

import logging
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any


class Workflow:
    """A Snakefile's `workflow` object."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow

    @property
    def is_main_process(self) -> bool:
        """A cluster job reads the Snakefile again."""
        return self._workflow.is_main_process

    @property
    def executes_jobs(self) -> bool:
        workflow = self._workflow
        return bool(workflow.executor_plugin) and not (workflow.dryrun or workflow.touch)

    @property
    def deployment_methods(self) -> set[str]:
        return set(map(str, self._workflow.deployment_settings.deployment_method))

    @property
    def has_shared_file_system(self) -> bool:
        storage = self._workflow.storage_settings
        shared = {usage.name for usage in storage.shared_fs_usage}
        return not storage.default_storage_provider and {"INPUT_OUTPUT", "SOURCES"} <= shared

    def logs_of_forced_rules(self) -> list[Path]:
        dag = self._workflow.dag
        return [
            Path(str(log))
            for rule in self._workflow.rules
            if rule in dag.forcerules or any(map(rule.is_producer, dag.forcefiles))
            for log in rule.log
        ]

    def force(self, output: Path) -> None:
        """As --forcerun, but only if the output is wanted."""
        self._workflow.dag.forcefiles.add(str(output))


def on_job_error(report: Callable[..., None]) -> None:
    """Call `report(job_id, rule=, message=, logs=)` for each job that fails."""

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            event = vars(record)
            if str(event.get("event")) == "job_error":
                logs = [str(Path(log).resolve()) for log in event["log"] if log]
                message = event["rule_msg"] or ""
                report(event["jobid"], rule=event["rule_name"], message=message, logs=logs)

    logging.getLogger("snakemake.logging").addHandler(Handler())


def run_snakemake() -> None:
    """Run its command line in this process."""
    from snakemake.cli import main

    try:
        main()
    finally:
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):  # its scheduler's, which would delay the exit
                thread.cancel()
