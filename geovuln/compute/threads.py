"""Sharing work among threads, with the outcomes in a fixed order."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, TypeVar

from geovuln.errors import InputError

_ROWS_PER_TASK = 4096

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")


def worker_count(workers: int | None) -> int:
    """Return the number of threads: as asked, or one for each core that this process may use."""
    if workers is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    if workers < 1:
        raise InputError(f"workers is {workers}. Use 1 or more, or leave it out for all cores.")
    return workers


def for_slices(work: Callable[[slice], None], start: int, stop: int, workers: int) -> None:
    """Cut the rows from `start` to `stop` into slices, and call `work` on each, on threads."""
    slices = (
        slice(first, min(first + _ROWS_PER_TASK, stop))
        for first in range(start, stop, _ROWS_PER_TASK)
    )
    for _ in map_in_order(work, slices, workers):
        pass


def map_in_order(
    work: Callable[[_Task], _Outcome], tasks: Iterable[_Task], workers: int
) -> Generator[_Outcome, None, None]:
    """Run tasks on threads, and yield their outcomes in the order of the tasks.

    At most `workers + 1` tasks are started ahead, which limits the memory that outcomes take.
    """
    executor = ThreadPoolExecutor(workers)
    pending: deque[Future[_Outcome]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(work, task))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def meanwhile(work: Callable[[], _Outcome], workers: int) -> Iterator[Callable[[], _Outcome]]:
    """Do some work on another thread, and give a function that waits for its outcome.

    With one worker, the work is done first.
    """
    with ThreadPoolExecutor(1) as thread:
        # The context carries where warnings go, and which input they are about.
        outcome = thread.submit(copy_context().run, work)
        if workers == 1:
            outcome.result()
        yield outcome.result


@dataclass(frozen=True)
class Pool:
    """Where batches are computed: on a `cluster.Cluster` if there is one, or else on threads."""

    workers: int | None = None
    cluster: Any = None

    def map_in_order(
        self, work: Callable[[int], _Outcome], batches: int
    ) -> Generator[_Outcome, None, None]:
        """Call `work` with each batch's number, and yield the outcomes in order."""
        if self.cluster is not None:
            return self.cluster.map_in_order(work, batches)
        return map_in_order(work, range(batches), worker_count(self.workers))
