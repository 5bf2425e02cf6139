import os
import subprocess
import sys
import threading

import pytest

from sparse_archetypes import workers
from sparse_archetypes.solver.kernels import compiling


def test_outcomes_keep_their_order_and_come_from_the_pool():
    with workers.threads(2) as pool:
        outcomes = list(pool.map(lambda item: (item, threading.current_thread()), range(50)))
    assert [item for item, _ in outcomes] == list(range(50))
    assert threading.current_thread() not in {thread for _, thread in outcomes}


OVERLAPPING_FITS = """
from concurrent.futures import ThreadPoolExecutor
import numpy
from threadpoolctl import threadpool_info
from sparse_archetypes.workers import threads

def blas(_=None):
    return max(library["num_threads"] for library in threadpool_info())

before = blas()
with threads(2):
    assert blas() == 1
first, second, other_thread = threads(2), threads(2), ThreadPoolExecutor(1)
pool = other_thread.submit(first.__enter__).result()
assert set(pool.map(blas, range(4))) == {1}
second.__enter__()
other_thread.submit(first.__exit__, None, None, None).result()
assert blas() == 1
second.__exit__(None, None, None)
assert blas() == before
"""


def test_blas_has_one_thread_until_the_last_fit_on_any_thread_ends():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", OVERLAPPING_FITS], check=True, env=environment)


@pytest.mark.parametrize("n_jobs", [0, 1.5, "two"])
def test_a_bad_thread_count_is_named(n_jobs):
    with pytest.raises(ValueError, match="n_jobs"):
        workers.thread_count(n_jobs)


def test_kernels_compile_where_no_cache_can_be_written():
    namespace = {}
    exec("def double(x):\n    return 2 * x", namespace)  # no file, so nowhere to cache
    assert compiling.kernel(namespace["double"])(21) == 42
