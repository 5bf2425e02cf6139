"""Running the passes on a `dask.distributed` cluster, whose workers read their own blocks."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.blocks.file_view import FileView
from sparse_archetypes.blocks.runners import Outcome
from sparse_archetypes.progress import Reporter
from sparse_archetypes.workers import in_order, single_threaded_blas

CONNECT_SECONDS = 10
NO_WORKER_SECONDS = 60
_POLL_SECONDS = 0.2
_BLOCKS_IN_FLIGHT = 1024


@contextmanager
def connect(scheduler: Any, as_default: bool = False) -> Iterator["ClusterRunner"]:
    """Provide a runner on an address, a cluster or a Client. A Client that is given stays open.

    With `as_default`, lazy maps are computed on the cluster too while the connection lasts.
    """
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError(
            'scheduler needs dask.distributed: pip install "sparse-archetypes[cluster]"'
        ) from error
    if isinstance(scheduler, Client):
        yield ClusterRunner(scheduler)
        return
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=as_default)
    except (OSError, ValueError, TypeError) as error:
        raise OSError(
            f"No Dask scheduler answers at {scheduler!r}. Check the address (such as "
            f"'tcp://host:8786') and that the scheduler is running. The cause: {error}"
        ) from error
    with client:
        yield ClusterRunner(client)


class ClusterRunner:
    """Runs blocks on a cluster. Tasks hold no state, so those of a lost worker just run again."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._sent: dict[int, tuple[Block, Any]] = {}

    def __call__(
        self, function: Callable[[Block], Outcome], blocks: list[Block], report: Reporter
    ) -> Iterator[Outcome]:
        done = count()

        def wait(future: Any) -> Any:
            return _wait_for(self._client, future, report, next(done) / len(blocks))

        return in_order(blocks, partial(self._submit, function), wait, _BLOCKS_IN_FLIGHT)

    def _submit(self, function: Callable[[Block], Any], block: Block) -> Any:
        if FileView.of(block.data) is not None:
            return self._client.submit(_Task(function, block), None, pure=False)
        if isinstance(block.data, np.ndarray):
            # Sent once; as a task's result and not scattered, so that it survives a lost worker.
            if id(block) not in self._sent:
                self._sent[id(block)] = block, self._client.submit(_same, block.data, pure=False)
            data = self._sent[id(block)][1]
        else:
            data = self._client.compute(block.data)
        return self._client.submit(_Task(function, replace(block, data=None)), data, pure=False)


def default_client() -> Any:
    """Return the Client on which Dask would compute, or None if it would do so here."""
    from dask.base import get_scheduler

    owner = getattr(get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "nthreads") else None


def compute_on(client: Any, arrays: list[Any], report: Reporter, done: float) -> list[Any]:
    """Compute Dask arrays together. Unlike Dask's own way, this gives up when no worker comes."""
    futures = client.compute(arrays)
    try:
        return [_wait_for(client, future, report, done) for future in futures]
    finally:
        client.cancel(futures)


def _wait_for(client: Any, future: Any, report: Reporter, done: float) -> Any:
    from distributed import KilledWorker

    last_seen = time.monotonic()
    while True:
        report(done)
        try:
            return future.result(timeout=_POLL_SECONDS)
        except KilledWorker as error:
            raise OSError(f"Workers of the cluster died again and again: {error}") from error
        except TimeoutError:
            if future.status == "error":
                raise
        if client.nthreads():
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > NO_WORKER_SECONDS:
            raise OSError(f"The cluster has had no worker for {NO_WORKER_SECONDS} seconds.")


class _Task:
    def __init__(self, function: Callable[[Block], Any], block: Block) -> None:
        self._function, self._block = function, block

    def __call__(self, data: Any) -> Any:
        block = self._block if data is None else replace(self._block, data=np.asanyarray(data))
        with single_threaded_blas:
            return self._function(block)


def _same(values: np.ndarray) -> np.ndarray:
    return values
