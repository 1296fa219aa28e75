"""Each module that uses a library's internals, against the library itself.

A failure here means that the internals have moved: mend that module, or lower the library's upper
bound in pyproject.toml.
"""

import asyncio
import inspect
import json
import re
import subprocess
import sys
import tomllib
from types import SimpleNamespace
from unittest.mock import MagicMock

import numba
import numpy as np
import pytest
from helpers import ROOT
from packaging.requirements import Requirement

from rcc_dask.execution import slurm_jobs, slurm_workers
from rcc_dask.models.kernels import simd

# For each library, the one module that may use its internals, and a pattern that shows such a use.
INTERNALS = {
    "snakemake": (
        "command/snakemake_internals.py",
        r"snakemake\.(cli|logging)|workflow\.(dag|rules|dryrun|\w+_settings)\b",
    ),
    "snakemake-executor-plugin-slurm": ("execution/slurm_jobs.py", r"\.Executor\b"),
    "dask-jobqueue": ("execution/slurm_workers.py", r"from dask_jobqueue"),
    "numba": ("models/kernels/simd.py", r"numba\.(core|extending)"),
    "llvmlite": ("models/kernels/simd.py", r"(from|import) llvmlite"),
}


@pytest.mark.parametrize("library", INTERNALS)
def test_internals_are_used_in_one_module_under_an_upper_bound(library):
    module, pattern = INTERNALS[library]
    files = [*ROOT.glob("rcc_dask/**/*.py"), *ROOT.glob("workflow/rules/*.smk")]
    users = [path for path in files if re.search(pattern, path.read_text())]
    assert users == [ROOT / "rcc_dask" / module]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["cluster"]
    [requirement] = [r for r in map(Requirement, declared) if r.name == library]
    assert "<" in {bound.operator for bound in requirement.specifier}


SNAKEFILE = """
import json
from pathlib import Path
from rcc_dask.command.snakemake_internals import Workflow, on_job_error

ours = Workflow(workflow)
print(json.dumps({"has_shared_file_system": ours.has_shared_file_system}))
on_job_error(lambda job_id, **details: print(json.dumps({"error": details})))

def inspect(wildcards):
    ours.force(Path("old.txt"))
    names = ["is_main_process", "executes_jobs"]
    seen = {name: getattr(ours, name) for name in names}
    seen["deployment_methods"] = list(ours.deployment_methods)
    seen["logs"] = sorted(map(str, ours.logs_of_forced_rules()))
    print(json.dumps(seen))
    return "old.txt"

rule failing:
    input: inspect
    log: "failing.log"
    shell: "false"

rule old:
    output: "old.txt"
    log: "old.log"
    shell: "echo new > {output}"
"""


@pytest.mark.parametrize("is_dry_run", [False, True])
def test_snakemake(tmp_path, is_dry_run):
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    (tmp_path / "old.txt").write_text("old\n")
    code = "from rcc_dask.command.snakemake_internals import run_snakemake; run_snakemake()"
    command = [sys.executable, "-c", code, "--cores=1", "--scheduler=greedy", "--forcerun=failing"]
    if is_dry_run:
        command += ["--dry-run", "--sdm=env-modules", "--shared-fs-usage=input-output"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    seen = {}
    for line in re.findall(r"^\{.*", done.stdout, re.MULTILINE):
        seen |= json.loads(line)
    error = {"rule": "failing", "message": "", "logs": [str(tmp_path / "failing.log")]}
    assert seen.pop("error", None) == (None if is_dry_run else error), done.stderr
    assert seen == {
        "is_main_process": True,
        "executes_jobs": not is_dry_run,
        "has_shared_file_system": not is_dry_run,
        "deployment_methods": ["env-modules"] if is_dry_run else [],
        "logs": ["failing.log", "old.log"],
    }
    assert (tmp_path / "old.txt").read_text() == ("old\n" if is_dry_run else "new\n")


def test_snakemakes_slurm_plugin(tmp_path, monkeypatch):
    """Its own poll must leave a forgotten job waiting, and ours must then end the wait."""
    import snakemake_executor_plugin_slurm as plugin
    from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

    async def no_statuses(*_):
        return {}, 0.1

    async def poll():
        return [job async for job in plugin.Executor.check_active_jobs(executor, [submitted])]

    monkeypatch.setattr(plugin, "query_job_status", no_statuses)
    monkeypatch.setattr(plugin, "get_min_job_age", lambda: 300)
    monkeypatch.setattr(slurm_jobs, "queued_jobs", lambda *_: {})
    # This changes nothing now, but takes the patch off after the test.
    monkeypatch.setattr(plugin.Executor, "check_active_jobs", plugin.Executor.check_active_jobs)
    settings = plugin.ExecutorSettings()
    executor = MagicMock(run_uuid="run", next_seconds_between_status_checks=10)
    executor.configure_mock(_status_query_min_seconds=0, _status_query_max_seconds=0)
    executor.configure_mock(**{"workflow.executor_settings": settings})
    job = SimpleNamespace(resources={}, output=[tmp_path / "lacking"])
    submitted = SubmittedJobInfo(job, external_jobid="7", aux={"slurm_logfile": tmp_path / "7.log"})

    assert [asyncio.run(poll()) for _ in range(2)] == [[submitted], [submitted]]
    slurm_jobs.patch_executor()
    assert [asyncio.run(poll()) for _ in range(2)] == [[submitted], []]
    arguments, keywords = executor.report_job_error.call_args
    inspect.signature(plugin.Executor.report_job_error).bind(executor, *arguments, **keywords)
    assert hasattr(plugin.Executor, "report_job_success")
    assert "self.run_uuid =" in inspect.getsource(plugin.Executor.__post_init__)


@pytest.mark.parametrize(
    ("sbatch", "job_id", "refusal"),
    [("echo Submitted batch job 7", "7", ""), ("echo no queue >&2; exit 1", None, "no queue")],
)
def test_dask_jobqueue(sbatch, job_id, refusal):
    """tests/workflow/test_slurm.py has whole clusters."""

    async def submit():
        unconnected = {}
        job = slurm_workers._WorkerJob(name="first", unconnected=unconnected, cores=1, memory="1GB")
        job.submit_command = f"sh -c '{sbatch}'"
        await job
        return unconnected["first"]

    job = asyncio.run(submit())
    assert job.job_id == job_id
    assert job.refusal.partition("\n")[0].removeprefix("Slurm refused a Dask worker: ") == refusal


def test_numba_and_llvmlite():
    """Compiled anew, since a cached kernel would hide a change."""

    @numba.njit
    def use_all(floats, words, results):
        simd.prefetch(floats, 0)
        first, one = simd.load(floats, 0, 4), simd.repeat(np.float32(1), 4)
        chosen = simd.where_set(simd.load(words, 0, 4), simd.repeat(np.int32(1), 4), first, one)
        simd.store(results, 0, chosen * first + first - one)
        simd.store(words, 0, simd.pair_products(simd.load(words, 0, 4), simd.load(words, 0, 4)))
        differing = simd.unequal(simd.load(floats, 0, 64), simd.repeat(np.float32(0), 64))
        return simd.count_bits(differing), simd.lowest_bit(differing)

    floats, results = np.arange(64, dtype=np.float32), np.zeros(4, np.float32)
    words = np.array([1, 2, 4, 3 + (2 << 16)], np.int32)
    assert use_all(floats, words, results) == (63, 1)
    assert list(results) == [-1, 1, 3, 11] and list(words) == [1, 4, 16, 13]
