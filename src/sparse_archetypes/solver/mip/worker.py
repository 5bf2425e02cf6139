"""Solve master problems where they can be stopped: in a child process, unless they are quick.

The child is a plain ``python -m`` of this package. Unlike a spawned one it does not import the
caller's script, so that needs no main guard, and it is the same on every platform.
"""

import os
import pickle
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from importlib import import_module
from typing import Self

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.mip.master import Master, Proposal, solve_master

_POLL_SECONDS = 0.05
_QUICK_SECONDS = 0.7
_GRACE_SECONDS = 0.5  # for a solver that keeps to the time limit to hand back what it has
_MAX_FREE_FOR_HIGHS = 1000  # On larger problems it looks at its clock too seldom.
_MAX_FREE_WITHOUT_CLOCK = 12


class MasterRunner:
    """Solves one master after another, reporting meanwhile. Leaving the context ends the child.

    Where a master is solved has no effect on its answer.
    """

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._child: subprocess.Popen[bytes] | None = None
        self._messenger = ThreadPoolExecutor(1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._child is None:
            self._messenger.shutdown(wait=False)
            return
        self._child.kill()
        self._messenger.shutdown()
        with suppress(OSError), self._child:  # closes the pipes and reaps the process
            pass

    def solve(self, master: Master, report: Reporter) -> Proposal:
        limit = _MAX_FREE_FOR_HIGHS if master.solver == "HIGHS" else _MAX_FREE_WITHOUT_CLOCK
        if self._child is None and master.n_free <= limit:
            # The first import takes a second, which must not hold up Cancel or count as solving.
            loading = self._messenger.submit(import_module, "cvxpy")
            while not wait([loading], _POLL_SECONDS).done:
                report()
            proposal = solve_master(master, min(self._deadline, time.time() + _QUICK_SECONDS))
            if not proposal.timed_out or time.time() >= self._deadline:
                return proposal
        try:
            return self._solve_in_child(master, report)
        except _ChildLost as error:
            return Proposal(error=f"its process did not answer ({error.__cause__!r})")

    def _solve_in_child(self, master: Master, report: Reporter) -> Proposal:
        report()
        if self._child is None:
            self._child = _start_child()
        answer = self._messenger.submit(_exchange, self._child, (master, self._deadline))
        while not wait([answer], _POLL_SECONDS).done:
            report()
            if time.time() > self._deadline + _GRACE_SECONDS:
                return Proposal(timed_out=True)
        return answer.result()


class _ChildLost(Exception):
    """The child did not start, or ended early, as when the solver crashes or memory runs out."""


def _start_child() -> subprocess.Popen[bytes]:
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "sparse_archetypes.solver.mip"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise _ChildLost from error


def _exchange(child: subprocess.Popen[bytes], request: tuple[Master, float]) -> Proposal:
    assert child.stdin is not None and child.stdout is not None
    try:
        pickle.dump(request, child.stdin)
        child.stdin.flush()
        return pickle.load(child.stdout)
    except (OSError, EOFError, pickle.UnpicklingError) as error:
        raise _ChildLost from error
