"""The child process of `worker.MasterRunner`: pickled masters in, pickled proposals out."""

import os
import pickle
import sys
from queue import SimpleQueue
from threading import Thread

from sparse_archetypes.solver.mip.master import Master, solve_master


def _listen(requests: SimpleQueue[tuple[Master, float]]) -> None:
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)  # The parent has gone, so do not finish a long solve for nobody.


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a solver prints must not mix with the answers.
    # On Windows, loading a library can hang while another thread is reading standard input.
    import cvxpy  # noqa: F401

    requests: SimpleQueue[tuple[Master, float]] = SimpleQueue()
    Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        pickle.dump(solve_master(*requests.get()), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
