"""The thread pool on which blocks of rows run."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Workers:
    """Maps a function over items in order, so that sums do not depend on the thread count."""

    def __init__(self, pool: ThreadPoolExecutor | None = None, count: int = 1) -> None:
        self._pool = pool
        self.count = count

    def map(self, function: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Yield ``function(item)`` for each item, working only a few items ahead."""
        items = list(items)
        if self._pool is None or len(items) == 1:
            yield from map(function, items)
            return
        pool, ahead = self._pool, 4 * self.count
        yield from in_order(items, lambda item: pool.submit(function, item), Future.result, ahead)


def in_order(
    items: Iterable[Item],
    submit: Callable[[Item], Any],
    wait: Callable[[Any], Outcome],
    ahead: int,
) -> Iterator[Outcome]:
    """Yield each item's outcome in turn, with up to `ahead` more futures at work meanwhile."""
    waiting, running = deque(items), deque[Any]()
    try:
        while waiting or running:
            while waiting and len(running) <= ahead:
                running.append(submit(waiting.popleft()))
            yield wait(running[0])
            running.popleft()
    finally:
        for future in running:
            future.cancel()


SERIAL = Workers()


def thread_count(n_jobs: int | None) -> int:
    """Return the threads that `n_jobs` asks for: None or -1 is every core, -2 all but one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if n_jobs is None:
        n_jobs = -1
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a number of threads, -1 or None, not {n_jobs!r}.")
    return int(n_jobs) if n_jobs > 0 else max((cores or 1) + 1 + int(n_jobs), 1)


@contextmanager
def threads(n_jobs: int | None) -> Iterator[Workers]:
    """Provide `n_jobs` threads, with BLAS held to one thread in each."""
    count = thread_count(n_jobs)
    # MKL and the OpenMP builds have a setting for each thread, so each thread sets it too.
    pool = ThreadPoolExecutor(count, "sparse-archetypes", _limit_blas) if count > 1 else None
    with single_threaded_blas, _limit_blas():
        try:
            yield Workers(pool, count)
        finally:
            if pool is not None:
                pool.shutdown(cancel_futures=True)


class _SingleThreadedBlas:
    """OpenBLAS has one setting a process, so overlapping fits share the limit; the last lifts it.

    threadpoolctl heeds only the thread that set a limit, and fits begin and end on any thread. So
    a thread of its own holds the limit.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._keeper = ThreadPoolExecutor(1, "sparse-archetypes-blas")
                self._limit = self._keeper.submit(_limit_blas).result()
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                # At the interpreter's exit no work is taken, and nothing needs restoring.
                with suppress(RuntimeError), self._keeper:
                    self._keeper.submit(self._limit.restore_original_limits)


def _limit_blas() -> Any:
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


single_threaded_blas = _SingleThreadedBlas()
