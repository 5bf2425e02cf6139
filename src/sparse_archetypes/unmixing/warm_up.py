"""Compiling the kernels: ahead of the first fit, and on two cores."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from sparse_archetypes.compile_notice import on_compile
from sparse_archetypes.solver.kernels.archetype_step import refit
from sparse_archetypes.unmixing.maps.projection import Projection
from sparse_archetypes.workers import thread_count


def warm_up() -> None:
    """Run a small fit that reaches every kernel: seconds on a new machine, then almost nothing."""
    from sparse_archetypes.unmixing.api import unmix

    rng = np.random.default_rng(0)
    with shared_compiling():
        unmix(rng.random((20000, 32)), 2, density=1, max_iter=2, n_jobs=1, local_search=False)


@contextmanager
def shared_compiling(tell: Callable[[], object] | None = None) -> Iterator[None]:
    """If a kernel has to be compiled, call `tell`, and have a child process compile later ones.

    The child hands its work over through the cache on disk. Nothing waits for it: what it has not
    done in time is compiled here. Leaving the context ends it.
    """
    may_start = thread_count(None) > 1 and not getattr(sys, "frozen", False)
    with ExitStack() as stack:

        def heard() -> None:  # numba compiles one kernel at a time, so this needs no lock
            nonlocal may_start
            if may_start:
                may_start = False
                with suppress(OSError):
                    stack.callback(stack.enter_context(_start_child()).kill)
            if tell is not None:
                tell()

        with on_compile(heard):
            yield


def _start_child() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _compile_later_kernels() -> None:
    """Reach the kernels that a fit needs last, in the order in which it needs them."""
    spectra = np.eye(2, 8)
    projection = Projection.onto(spectra, normalize=True)
    projection.cone.solve(np.ones((2, 2)), np.zeros((2, 2)))
    refit(np.eye(2), spectra, spectra, spectra > 0)
    projection(spectra.astype(np.float32), np.ones(2), np.ones(2, bool))


if __name__ == "__main__":
    _compile_later_kernels()
