"""What the Snakefile calls, so that rules hold no logic."""

import fcntl
import os
import shlex
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO

from rcc_dask.bundle import PACKAGE, STAGE_SCRIPT
from rcc_dask.config import Config, options
from rcc_dask.errors import InputError, examples
from rcc_dask.files import read_json
from rcc_dask.report import summary
from rcc_dask.stages import status
from rcc_dask.stages.plan import Plan
from rcc_dask.store.contents import contents
from rcc_dask.store.format import LOCK, RECEIPTS

PLAN_KEY = "_plan"  # set by `rcc-dask run`, which has made the checks already


class Run:
    """One start of the workflow. Snakemake works inside the output folder's `work`."""

    def __init__(self, config: Config, base: str, deployment: Iterable[object]) -> None:
        uses_conda = any(str(method) == "conda" for method in deployment)
        self._python = "python" if uses_conda else sys.executable
        self.is_demo = False
        self._locks: list[IO[str]] = []
        try:
            self.plan = self._plan(config, Path(base))
        except InputError as error:
            status.post("start", 0, error=str(error), exit_status=2)
            print(f"rcc-dask: {error}", file=sys.stderr)
            raise SystemExit(2) from None
        self.layout = self.plan.layout
        stored = contents(self.layout.store)
        # A whole store is a plain input, which no change of rules or dates can cause to be rebuilt.
        self.builds_store = self.plan.n_parts > 0 and not (
            stored and stored.is_whole and stored.key == self.plan.keys["store"]
        )

    def _plan(self, config: Config, base: Path) -> Plan:
        if PLAN_KEY in config:
            if ignored := [key for key in config if key != PLAN_KEY]:
                raise InputError(
                    f"{examples(ignored)} was passed to Snakemake as config, where it would have "
                    "no effect. Give it as an option of rcc-dask, before the --."
                )
            return Plan.load(Path(config[PLAN_KEY]))
        from rcc_dask.stages import check, demo

        inputs = [key for key, option in options().items() if option["x-group"] == "inputs"]
        self.is_demo = all(config.get(key) in (None, options()[key]["default"]) for key in inputs)
        if self.is_demo:
            out = base / (config.get("out") or demo.DEFAULT_OUT)
            config = config | demo.prepare(out)
        return check.make_plan(config, base)

    def path(self, path: Path) -> str:
        """Relative, since Snakemake would read braces in the user's folders as wildcards."""
        work = self.layout.work
        if path.is_relative_to(work):
            return str(path.relative_to(work))
        return os.path.relpath(path.resolve(), work.resolve())

    def paths(self, path_of: Callable[[int], Path], indices: Iterable[int]) -> list[str]:
        return [self.path(path_of(index)) for index in indices]

    def done(self, stage: str, *indices: int | str) -> list[str]:
        return [self.path(self.layout.done(stage, index)) for index in indices]

    def log(self, name: str) -> str:
        return self.path(self.layout.logs / f"{name}.log")

    def define_stage_command(self) -> str:
        """Define the shell function `stage NAME INDEX THREADS LOG`.

        It keeps the plan's name out of the rules, which Snakemake reruns if their text changes.
        """
        script = [self._python, str(STAGE_SCRIPT), str(PACKAGE), self.path(self.layout.plan)]
        definition = f'stage() {{ {shlex.join(script)} "$@"; }}; '
        return definition.replace("{", "{{").replace("}", "}}")

    def started(self) -> None:
        """Hold the folders. Snakemake's own lock misses runs whose work has other keys."""
        out, store = self.layout.out, self.layout.store
        self._hold(self.layout.work / "lock", f"using {out}. Wait for it, or choose another --out")
        if self.builds_store:
            (store / RECEIPTS).mkdir(parents=True, exist_ok=True)
            self._hold(store / RECEIPTS / LOCK, f"building {store}. Wait until the store is whole")
        self._say(summary.inputs(self.plan.record))

    def _hold(self, lock: Path, doing: str) -> None:
        self._locks.append(lock.open("w"))
        try:
            fcntl.flock(self._locks[-1], fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            cause = f"Another run is {doing}."
            status.post("start", 0, error=cause, exit_status=1)
            raise SystemExit(f"rcc-dask: {cause}") from None
        except OSError:
            pass  # some cluster file systems have no locks

    def succeeded(self) -> None:
        if self.layout.record.exists():
            self._say(summary.results(read_json(self.layout.record), self.layout.out))
        if self.is_demo and self.layout.record.exists():
            from rcc_dask.stages import demo

            self._say(demo.verdict(self.layout.out))

    def _say(self, lines: list[str]) -> None:
        print(*lines, sep="\n", file=sys.stderr)
