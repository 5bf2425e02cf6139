"""Ctrl-C and requests to terminate: heard at once, and leaving nothing half-written."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator

_ERASE_BAR_AND_SHOW_CURSOR = b"\r\x1b[2K\x1b[?25h"


def stoppable() -> contextlib.AbstractContextManager[None]:
    """End the process on a signal. Unwinding a fit would wait for threads that are compiling."""
    return _handling(_end_process)


@contextlib.contextmanager
def writing() -> Iterator[None]:
    """On a signal, let the block clear its files away before the process ends."""
    heard: list[int] = []

    def unwind(number: int) -> None:
        heard.append(number)
        if len(heard) == 1:  # a second Ctrl-C must not cut the clearing short
            raise KeyboardInterrupt

    try:
        with _handling(unwind):
            yield
    finally:
        if heard:
            _end_process(heard[0])


@contextlib.contextmanager
def _handling(handler: Callable[[int], None]) -> Iterator[None]:
    earlier = {
        number: signal.signal(number, lambda number, _frame: handler(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if threading.current_thread() is threading.main_thread()
        and signal.getsignal(number) is not signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, earlier_handler in earlier.items():
            signal.signal(number, earlier_handler)


def _end_process(number: int) -> None:
    # Not through sys.stderr, which the signal may have caught in the middle of a write.
    with contextlib.suppress(OSError):
        tidying = _ERASE_BAR_AND_SHOW_CURSOR if os.isatty(2) else b""
        os.write(2, tidying + b"Interrupted. Nothing was left half-written.\n")
    # Unlike an exit status, dying of the signal also stops a shell's loop over files.
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # the first process of a container outlives its own signals
