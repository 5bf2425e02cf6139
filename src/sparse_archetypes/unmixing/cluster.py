"""Running the passes on a `dask.distributed` cluster, whose workers read their own blocks."""

import mmap
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.workers import single_threaded_blas
from sparse_archetypes.unmixing.blocks import Block, Outcome

CONNECT_SECONDS = 10
NO_WORKER_SECONDS = 60
_POLL_SECONDS = 0.2
_BLOCKS_IN_FLIGHT = 1024


@contextmanager
def connect(scheduler: Any) -> Iterator["ClusterRunner"]:
    """Provide a runner on an address, a cluster or a Client. A Client that is given stays open."""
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
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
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
        waiting, running = deque(blocks), deque[Any]()
        try:
            for done in range(len(blocks)):
                while waiting and len(running) < _BLOCKS_IN_FLIGHT:
                    block = waiting.popleft()
                    task = _Task(function, replace(block, data=None))
                    running.append(self._client.submit(task, self._data_of(block), pure=False))
                yield self._wait_for(running[0], lambda done=done: report(done / len(blocks)))
                running.popleft()
        finally:
            if running:
                self._client.cancel(list(running))

    def _data_of(self, block: Block) -> Any:
        if not isinstance(block.data, np.ndarray):
            return self._client.compute(block.data)
        on_disk = FileView.of(block.data)
        if on_disk is not None:
            return on_disk
        # Sent once. As a task's result, not scattered, so that it survives the loss of a worker.
        if id(block) not in self._sent:
            self._sent[id(block)] = block, self._client.submit(_same, block.data, pure=False)
        return self._sent[id(block)][1]

    def _wait_for(self, future: Any, tick: Callable[..., None]) -> Any:
        from distributed import KilledWorker

        last_seen = time.monotonic()
        while True:
            tick()
            try:
                return future.result(timeout=_POLL_SECONDS)
            except KilledWorker as error:
                raise OSError(f"Workers of the cluster died again and again: {error}") from error
            except TimeoutError:
                if future.status == "error":
                    raise
            if self._client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > NO_WORKER_SECONDS:
                raise OSError(f"The cluster has had no worker for {NO_WORKER_SECONDS} seconds.")


@dataclass(frozen=True)
class FileView:
    """Where a view of a memory map lies in its file. Pickling the view would copy its values."""

    path: str
    offset: int
    dtype: np.dtype
    shape: tuple[int, ...]
    strides: tuple[int, ...]

    @classmethod
    def of(cls, view: np.ndarray) -> "FileView | None":
        """Return the place of `view`, or None if its values are not those of a file."""
        root: Any = view
        while isinstance(root.base, np.ndarray):
            root = root.base
        is_mapped = isinstance(root, np.memmap) and isinstance(root.base, mmap.mmap)
        if not is_mapped or root.filename is None or root.mode == "c" or np.ma.isMA(view):
            return None
        offset = root.offset + view.ctypes.data - root.ctypes.data
        return cls(str(Path(root.filename).resolve()), offset, view.dtype, view.shape, view.strides)

    def open(self) -> np.ndarray:
        """Map the view again, in whichever process this is."""
        if not Path(self.path).exists():
            raise OSError(f"A worker cannot see {self.path}. All workers need it at that path.")
        content = np.memmap(self.path, mode="r")
        return np.ndarray(self.shape, self.dtype, content, self.offset, self.strides)


class _Task:
    def __init__(self, function: Callable[[Block], Any], block: Block) -> None:
        self._function, self._block = function, block

    def __call__(self, data: Any) -> Any:
        values = data.open() if isinstance(data, FileView) else np.asanyarray(data)
        with single_threaded_blas:
            return self._function(replace(self._block, data=values))


def _same(values: np.ndarray) -> np.ndarray:
    return values
