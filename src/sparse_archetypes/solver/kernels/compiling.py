"""How every numba kernel is compiled and cached."""

import gc
import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

from sparse_archetypes.compile_notice import announce_compile

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. That breaks `np.isfinite`, which numba computes
# from x - x, so kernels compare with infinity instead.
# No `parallel=True`: it can abort the process when two threads enter it.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "no_cfunc_wrapper": True,  # no kernel is passed as a value, and the wrapper takes time to build
}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk where that is possible.

    A cache that is read-only, full or damaged costs a compile, and never raises.
    """
    return _compiled(function, _OPTIONS)


def lean_kernel(function: Function) -> Function:
    """Make a `kernel` that creates no array. With no references to count, it compiles sooner."""
    return _compiled(function, _OPTIONS | {"_nrt": False})


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    compiled: Any = numba.njit(**options)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT is set
        return function
    compiled._cache = _KernelCache(function)
    compiled.compile = _without_collecting()(compiled.compile)
    return cast(Function, compiled)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """A compile makes so many objects that looking for garbage would be a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _KernelCache:
    """What numba asks of a cache, with every failure of the disk turned into a miss."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._disk: Any = None
        self.cache_path: str | None = None
        with suppress(RuntimeError, OSError):  # no folder for a cache can be written
            self._disk = disk = FunctionCache(function)
            self.cache_path = disk.cache_path
            stamp = disk._impl.locator.get_source_stamp()
            disk._cache_file = _CheckedFiles(disk.cache_path, disk._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        loaded = None
        if self._disk is not None:
            try:
                loaded = self._disk.load_overload(signature, context)
            except Exception:  # noqa: BLE001  # a damaged pickle can raise anything
                self.flush()  # so that the new code can be saved
        if loaded is None:
            announce_compile()
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._disk is not None:
            with suppress(Exception):
                self._disk.save_overload(signature, compiled)

    def flush(self) -> None:
        if self._disk is not None:
            with suppress(OSError):
                self._disk.flush()


class _CheckedFiles(IndexDataCacheFile):
    """Stores machine code with a checksum and with what it was compiled from.

    Damaged code would crash the process. And numba writes its index first, so after a full disk
    the index can point at older code, or at that of another signature.
    """

    def save(self, key: Any, data: Any) -> None:
        code = dumps(data)
        super().save(key, (key, self._source_stamp, zlib.crc32(code), code))

    def load(self, key: Any) -> Any:
        if (stored := super().load(key)) is None:
            return None
        *label, code = stored
        return pickle.loads(code) if label == [key, self._source_stamp, zlib.crc32(code)] else None
