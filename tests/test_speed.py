"""The speed benchmark's verdict and table, on made-up rows. Nothing is timed here."""

import math

import pytest
import speed
from harness import Unavailable
from speed_experiments.timing import Limit, Row


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(experiment):
        monkeypatch.setattr(speed, "EXPERIMENTS", {"only": experiment})
        monkeypatch.setattr("sys.argv", ["speed.py", "--output", str(tmp_path)])
        return speed.main()

    return run


@pytest.mark.parametrize(("figure", "status"), [(3, 0), (1, 1), (math.nan, 1), (math.inf, 1)])
def test_only_a_real_figure_within_its_limit_passes(figure, status, run, tmp_path):
    row = Row("work", "ours", "theirs", "result", (Limit("speed-up", figure, at_least=2),))
    assert run(lambda setup: [row]) == status
    assert "\n| work | ours | theirs | result |\n" in (tmp_path / "speed.md").read_text()


def test_a_skipped_experiment_fails_and_leaves_the_table_alone(run, tmp_path):
    def experiment(setup):
        raise Unavailable("no data")

    assert run(experiment) == 1
    assert not (tmp_path / "speed.md").exists()
