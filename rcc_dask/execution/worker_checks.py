"""A Dask worker proves that it has the job's code and the job's folder before it computes."""

import pickle
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rcc_dask.bundle import describe_differences, software
from rcc_dask.errors import RunError
from rcc_dask.files import temporary_folder

Guard = Callable[[Callable[..., Any]], Callable[..., Any]]

_MISMATCH = "rcc-dask worker mismatch"


@contextmanager
def guarding(folder: Path) -> Iterator[Guard]:
    """Yield a decorator for the functions that are sent to workers.

    A copy of the output folder cannot hold a file that was only just made in `folder`.
    """
    with temporary_folder(folder) as scratch:
        (token := scratch / uuid.uuid4().hex).touch()
        try:
            yield lambda function: _guarded(pickle.dumps(function), software(), str(token))
        except RuntimeError as error:
            if error.args[:1] != (_MISMATCH,):
                raise
            raise _refusal(*error.args[1:], folder=folder) from None


def _guarded(pickled: bytes, expected: dict[str, str], token: str) -> Callable[..., Any]:
    # Dask sends a nested function by value. So it runs even on a worker with another release, or
    # none, as long as it refers to nothing of ours.
    def call(*arguments: Any) -> Any:
        from distributed import get_worker

        try:
            from rcc_dask.bundle import software

            installed = software()
        except ImportError:
            installed = {}
        if installed != expected or not Path(token).exists():
            raise RuntimeError(_MISMATCH, get_worker().address, installed)
        return pickle.loads(pickled)(*arguments)

    return call


def _refusal(worker: str, installed: dict[str, str], *, folder: Path) -> RunError:
    if installed == software():
        return RunError(
            f"The Dask worker {worker} does not see this run's files in {folder.parents[1]}, or "
            "sees an older copy. Workers need the same file system, at the same paths."
        )
    return RunError(
        f"The Dask worker {worker} has {describe_differences(installed, software())}. Start the "
        "workers again, from this run's Python environment."
    )
