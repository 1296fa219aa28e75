"""Local jobs that are forked from a loaded process, and what happens when any of them dies."""

import sys
import time

import psutil
import pytest
from helpers import Results, flags

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere no job is forked")


def at_work(study):
    """Start a long run, and return it with the processes behind its main job."""
    command = [sys.executable, "-m", "rcc_dask", "run", *flags(study.config(replicates=100_000))]
    with (study.folder / "said").open("w") as said:
        run = psutil.Popen(command, stdout=said, stderr=said)
    while not list(study.out.glob("work/marginal/*/*/job.json")):
        assert run.poll() is None
        time.sleep(0.02)
    [server] = [own for own in run.children() if own.cmdline() == command]
    [job], family = server.children(), run.children(recursive=True)
    script = [own for own in family if "analyse" in own.cmdline()][-1]
    assert str(study.out / "logs/analyse.log") in [file.path for file in job.open_files()]
    return run, {"server": server, "job": job, "script": script}


@pytest.mark.parametrize(
    "victim",
    ["job", *(pytest.param(name, marks=pytest.mark.slow) for name in ("server", "script"))],
)
def test_a_death_ends_the_run_with_its_cause_and_leaves_nothing(study, victim):
    run, behind = at_work(study)
    behind[victim].kill()
    assert run.wait(60) == 1
    assert "the step analyse was killed" in (study.folder / "said").read_text()
    alive = psutil.wait_procs(behind.values(), timeout=1)[1]
    assert all(own.status() == psutil.STATUS_ZOMBIE for own in alive)
    assert not (study.out / "y").exists()


@pytest.mark.slow
def test_jobs_that_start_by_themselves_write_the_same_files(study):
    files = []
    for name, extra in {"forked": [], "alone": ["--", "--keep-going"]}.items():
        done = study.command(*extra, out=study.folder / name, no_report=False)
        assert done.returncode == 0, done.stderr
        files.append(Results(study.folder / name).record["traits"]["y"]["sha256"])
    assert files[0] == files[1] and "figures/qq.pdf" in files[0]
