import os
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real scenes and files, which does not come with the project."""
    folder = os.environ.get("SPARSE_ARCHETYPES_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("SPARSE_ARCHETYPES_DATA does not name a folder")
    return Path(folder)


@pytest.fixture
def scene_spectra():
    rows = [[9, 7, 4, 2, 1, 1, 1, 1], [1, 2, 5, 9, 5, 2, 1, 1], [1, 1, 1, 1, 2, 4, 7, 9]]
    return np.array(rows) / 10


@pytest.fixture
def scene_weights():
    weights = np.random.default_rng(0).dirichlet(np.ones(3), 42)
    weights[:3] = np.eye(3)
    return weights.reshape(6, 7, 3)


@pytest.fixture
def scene(scene_weights, scene_spectra):
    """6 x 7 pixels of 8 bands, mixed from three spectra; the first three pixels are pure."""
    return scene_weights @ scene_spectra
