"""The kernel cache may fail in any way, and a compile is always announced."""

import errno
import runpy
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from sparse_archetypes.compile_notice import on_compile
from sparse_archetypes.solver.kernels.compiling import kernel


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Call a kernel as a new process would; return its value and how many compiles began."""
    # After a change of the environment, the next compile would reload this and undo the patch.
    numba.config.reload_config()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "scaling.py"
    source.write_text("def scale(x):\n    return 2 * x\n")

    def call(value):
        compiles = []
        scale = kernel(runpy.run_path(str(source), run_name=__name__)["scale"])
        with on_compile(lambda: compiles.append(1)), ThreadPoolExecutor(1) as pool:
            return pool.submit(scale, value).result(), len(compiles)

    return call


def disk_full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_compile_on_another_thread_is_announced_and_a_load_is_not(run):
    assert [run(3), run(3), run(1.25)] == [(6, 1), (6, 0), (2.5, 1)]


def test_a_listener_hears_nothing_once_its_block_has_ended(run):
    heard = []
    with on_compile(lambda: heard.append(1)):
        run(3)
    run(1.25)
    assert heard == [1]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[: len(data) // 4] + bytes(64) + data[len(data) // 4 + 64 :],
    ],
    ids=["empty", "cut short", "zeroed"],
)
def test_a_damaged_cache_costs_one_compile(run, tmp_path, ending, damage):
    run(3)
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(3), run(3)] == [(6, 1), (6, 0)]


@pytest.mark.parametrize("step", ["_save_index", "_save_data"])
def test_a_full_cache_costs_a_compile_and_never_serves_older_code(run, tmp_path, monkeypatch, step):
    run(3)
    (tmp_path / "scaling.py").write_text("def scale(x):\n    return 10 * x\n")
    with monkeypatch.context() as full:
        full.setattr(IndexDataCacheFile, step, disk_full)
        assert run(3) == (30, 1)
    assert [run(3), run(3)] == [(30, 1), (30, 0)]
