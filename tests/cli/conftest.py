import numpy as np
import pytest
from click.testing import CliRunner

from sparse_archetypes.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, scene):
    """Runs a command line in a folder that holds scene.npy, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    np.save("scene.npy", scene)

    def run(line, status=0):
        outcome = CliRunner().invoke(main, line, catch_exceptions=False)
        assert outcome.exit_code == status, outcome.output
        assert "Traceback" not in outcome.output
        return outcome

    return run
