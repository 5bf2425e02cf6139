"""How a front end hears that a kernel is being compiled, so that it can say why the user waits."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

COMPILING = "Compiling for this machine (only the first time)"

_listeners: list[Callable[[], object]] = []


@contextmanager
def on_compile(listener: Callable[[], object]) -> Iterator[None]:
    """Call `listener` whenever a kernel begins to compile, but not when one is loaded from disk.

    It is called on the thread that compiles, which may be a worker's or another fit's: all wait
    for the one compiler. So it must be safe on any thread, and must not wait for a kernel. What it
    raises, such as `Cancelled`, stops that compile and reaches the caller of the kernel.
    """
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def announce_compile() -> None:
    """Call every listener."""
    for listener in list(_listeners):
        listener()
