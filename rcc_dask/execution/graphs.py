"""Running Dask graphs: one task per chunk of variants, with all people in it."""

import multiprocessing
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import cache, partial
from threading import Lock
from typing import Any, TypeVar

import dask.threaded
from dask.callbacks import Callback
from dask.delayed import Delayed
from threadpoolctl import threadpool_limits

from rcc_dask.records import batched

T = TypeVar("T")
Progress = Callable[[int, int], None]

_FAN_IN = 4


def run_tasks(
    tasks: Sequence[Callable[[], T]],
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    combine: Callable[[list[T]], T] | None = None,
    in_processes: bool = False,
    client: Any = None,
) -> list[T]:
    """Return the tasks' results in order, or their combination as a list of one.

    Results are combined in a tree as they arrive, so that few are held at once.
    """
    # Keys are unique, since a shared scheduler treats equal keys as the same task.
    task_name, combine_name = (f"{kind}-{uuid.uuid4().hex}" for kind in ("task", "combine"))
    graph: dict[Any, Any] = {(task_name, i): (task,) for i, task in enumerate(tasks)}
    keys = list(graph)
    while combine and len(keys) > 1:
        groups = batched(keys, _FAN_IN)
        keys = [(combine_name, len(graph) + i) for i in range(len(groups))]
        graph |= {key: (combine, group) for key, group in zip(keys, groups, strict=True)}

    if client:
        return _get_from_cluster(client, graph, keys, list(graph)[: len(tasks)], progress)
    done: list[Any] = []

    def count(key: Any, *_: Any) -> None:
        if progress and key[0] == task_name:
            done.append(key)
            progress(len(done), len(tasks))

    # Dask's threads use the cores; BLAS must not start more inside each of them.
    with threadpool_limits(1), Callback(posttask=count) if progress else nullcontext():
        if threads and not in_processes:  # as in a workflow job
            return list(dask.threaded.get(graph, keys, num_workers=threads))
        gather_key = f"gather-{uuid.uuid4().hex}"
        results = Delayed(gather_key, graph | {gather_key: (list, keys)})
        if not in_processes:  # the API follows Dask's settings, or an active client
            return results.compute(optimize_graph=False)
        # Unlike Dask's own process scheduler, this adds no traceback to an error's message.
        with ProcessPoolExecutor(threads, multiprocessing.get_context("spawn")) as pool:
            return results.compute(optimize_graph=False, scheduler=pool, chunksize=1)


def _get_from_cluster(
    client: Any, graph: dict[Any, Any], keys: list[Any], tasks: list[Any], progress: Progress | None
) -> list[Any]:
    """Progress is counted by an empty task after each, so that no result is kept for its sake."""
    from distributed import as_completed

    signals = {(f"done-{name}", index): (_nothing, (name, index)) for name, index in tasks}
    futures = client.get(graph | signals, [*keys, *signals], sync=False)
    for done, signal in enumerate(as_completed(futures[len(keys) :], loop=client.loop), 1):
        signal.result()  # raises the task's error
        signal.release()  # or a worker's death would have its tasks run again
        if progress:
            progress(done, len(tasks))
    return list(client.gather(futures[: len(keys)]))


def _nothing(result: Any) -> None:
    return None


def sum_over(
    function: Callable[[Any], Any], items: Sequence[Any], threads: int | None = None
) -> Any:
    return run_tasks(each(function, items), threads=threads, combine=lambda parts: sum(parts))[0]


def map_over(function: Callable[[Any], T], items: Sequence[Any], threads: int) -> list[T]:
    return run_tasks(each(function, items), threads=threads)


def each(function: Callable[[Any], T], items: Sequence[Any]) -> list[Callable[[], T]]:
    return [partial(function, item) for item in items]


def once(make: Callable[..., T], *arguments: Any) -> Callable[[], T]:
    """Return a function that calls `make` once, and caches the result for all threads."""
    cached, lock = cache(partial(make, *arguments)), Lock()

    def get() -> T:
        with lock:
            return cached()

    return get
