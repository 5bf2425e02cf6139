import subprocess
import sys
import time

import numpy as np
import pytest

from sparse_archetypes.progress import SILENT, Cancelled, Reporter
from sparse_archetypes.solver.mip import worker
from sparse_archetypes.solver.mip.master import Master, solve_master


def random_master(n_free, n_cuts):
    """With many cuts in one group, proving the optimum takes HiGHS far longer than any test."""
    master = Master(n_free, n_free // 2, "HIGHS", gap=0.0, max_nodes=None)
    for gains in np.random.default_rng(0).random((n_cuts, n_free)):
        master.add_cut(0, gains.sum(), np.arange(n_free), gains)
    return master


@pytest.fixture
def children(monkeypatch):
    started, start = [], worker._start_child
    monkeypatch.setattr(worker, "_start_child", lambda: started.append(start()) or started[-1])
    return started


def test_the_child_gives_the_same_answer_and_serves_every_round(children, monkeypatch):
    monkeypatch.setattr(worker, "_MAX_FREE_FOR_HIGHS", 0)
    with worker.MasterRunner(np.inf) as runner:
        for master in (random_master(10, 3), random_master(12, 4)):
            here, there = solve_master(master), runner.solve(master, SILENT)
            np.testing.assert_array_equal(here.scores, there.scores)
            assert here.bound == there.bound > 0
    assert [child.poll() is not None for child in children] == [True]


def test_cancel_ends_a_long_master_and_its_process(children):
    def cancel(progress):
        if children:
            raise Cancelled

    with pytest.raises(Cancelled), worker.MasterRunner(np.inf) as runner:
        runner.solve(random_master(300, 60), Reporter(cancel))
    assert children[0].poll() is not None


def test_the_time_limit_ends_a_long_master():
    with worker.MasterRunner(time.time() + 1) as runner:
        assert runner.solve(random_master(300, 60), SILENT).timed_out


def test_a_child_that_dies_is_a_failure_not_a_hang(children):
    def kill(progress):
        for child in children:
            child.kill()

    with worker.MasterRunner(np.inf) as runner:
        assert "did not answer" in runner.solve(random_master(2000, 60), Reporter(kill)).error


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys\n"
        "import numpy as np\n"
        "from sparse_archetypes.solver.mip import MipOptions, solve_mip\n"
        "print('started', 'cvxpy' in sys.modules)\n"
        "X = np.random.default_rng(0).random((16, 800))\n"
        "result = solve_mip(X, X[:2], 800, MipOptions(max_cuts=1))\n"
        "print(result.status, result.lower_bound > 0, 'cvxpy' in sys.modules)\n"
    )
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert run.stdout.splitlines() == ["started False", "cut_limit True False"]
