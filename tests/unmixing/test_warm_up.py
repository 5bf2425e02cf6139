"""Compiling with the help of a child process."""

import subprocess
import sys

import numpy as np
import pytest

import sparse_archetypes as sa
from sparse_archetypes.blocks.job import start_job
from sparse_archetypes.cli import terminal
from sparse_archetypes.compile_notice import COMPILING, announce_compile
from sparse_archetypes.settings import Settings
from sparse_archetypes.solver.kernels import archetype_step, tabulated
from sparse_archetypes.unmixing import warm_up
from sparse_archetypes.unmixing.maps import projection
from sparse_archetypes.unmixing.prepare import lines


@pytest.mark.parametrize(("cores", "n_children"), [(1, 0), (2, 1)])
def test_one_child_starts_at_the_first_compile_and_is_ended(cores, n_children, monkeypatch):
    children, told = [], []

    def start():
        children.append(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"]))
        return children[-1]

    monkeypatch.setattr(warm_up, "_start_child", start)
    monkeypatch.setattr(warm_up, "thread_count", lambda _: cores)
    with warm_up.shared_compiling(lambda: told.append(1)):
        assert not children
        announce_compile()
        announce_compile()
    assert len(told) == 2
    assert [child.returncode not in (None, 0) for child in children] == [True] * n_children


def test_a_child_that_cannot_start_is_no_error(monkeypatch, tmp_path):
    told = []
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with warm_up.shared_compiling(lambda: told.append(1)):
        announce_compile()
    assert told


def test_the_child_runs_and_compiles_the_signatures_that_a_fit_uses():
    sa.unmix(np.random.default_rng(0).random((30, 30, 12)), 2, band_axis=-1)
    kernels = (
        tabulated._tabulate, tabulated._look_up, archetype_step._coordinate_descent,
        lines._multiply, lines._subtract, projection._fill,
    )  # fmt: skip
    before = [set(kernel.signatures) for kernel in kernels]
    warm_up._compile_later_kernels()
    assert [set(kernel.signatures) for kernel in kernels] == before
    assert warm_up._start_child().wait() == 0


@pytest.mark.parametrize("quiet", [False, True])
def test_the_command_says_once_why_it_waits(quiet, monkeypatch, capsys):
    monkeypatch.setattr(warm_up, "thread_count", lambda _: 1)
    terminal._say_compiling.cache_clear()
    with terminal.progress_bar("scene", quiet=quiet):
        assert not capsys.readouterr().err
        announce_compile()
        announce_compile()
    assert capsys.readouterr().err.count(COMPILING) == (not quiet)


def test_the_bar_of_a_call_says_why_it_waits(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    with start_job(Settings(), True):
        announce_compile()
    assert COMPILING in capsys.readouterr().err
