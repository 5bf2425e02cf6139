import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sparse_archetypes import workers
from sparse_archetypes.solver import compiling


def most_blas_threads():
    libraries = workers._controller().select(user_api="blas").info()
    return max(library["num_threads"] for library in libraries)


def test_outcomes_keep_their_order_and_come_from_the_pool():
    with workers.threads(2) as pool:
        outcomes = list(pool.map(lambda item: (item, threading.current_thread()), range(50)))
    assert [item for item, _ in outcomes] == list(range(50))
    assert threading.current_thread() not in {thread for _, thread in outcomes}


def test_blas_has_one_thread_until_the_last_fit_ends():
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        first, second = workers.threads(2), workers.threads(2)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert most_blas_threads() == 1
        second.__exit__(None, None, None)
        assert threadpool_info() == before


@pytest.mark.parametrize("n_jobs", [0, 1.5, "two"])
def test_a_bad_thread_count_is_named(n_jobs):
    with pytest.raises(ValueError, match="n_jobs"):
        workers.thread_count(n_jobs)


def test_kernels_compile_where_no_cache_can_be_written():
    namespace = {}
    exec("def double(x):\n    return 2 * x", namespace)  # no file, so nowhere to cache
    assert compiling.kernel(namespace["double"])(21) == 42
