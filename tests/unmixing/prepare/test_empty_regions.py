import numpy as np
import pytest
from scipy.ndimage import binary_dilation, gaussian_filter

from sparse_archetypes import read_cube, unmix

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ROWS, COLUMNS = np.indices((128, 130))
BRIGHT, DIM = (np.hypot(ROWS - at, COLUMNS - at) < radius for at, radius in ((36, 30), (96, 16)))
FAR = ~binary_dilation(BRIGHT | DIM, iterations=12)


@pytest.mark.parametrize("dim", [0.7, 2, 10])
@pytest.mark.parametrize("read_noise", [0, 0.3])
@pytest.mark.parametrize("planes", [(), (2,)])
def test_a_dim_cell_is_kept_and_empty_space_is_not(peaks, dim, read_noise, planes):
    rng, level = np.random.default_rng(0), 0.1 + gaussian_filter(100.0 * BRIGHT, 1) + dim * DIM
    counts = rng.poisson(level[..., None] * peaks(1, 12), (*planes, *level.shape, 12))
    stack = rng.normal(counts, read_noise)
    result = unmix(stack, 1, background="auto", band_axis=-1)
    is_erased = (result.labels == 0) & stack.any(axis=-1)
    assert is_erased[..., DIM].mean() < 0.02
    assert (result.labels[..., FAR] == 0).mean() > 0.98


def test_a_lone_spot_far_dimmer_than_the_cells_is_kept(peaks):
    level = 1000.0 * BRIGHT
    level[100, 100] = 20
    stack = np.random.default_rng(0).normal(level[..., None] * peaks(1, 12), 1)
    assert unmix(stack, 1, background="auto").labels[100, 100] == 1


def test_no_paramecium_is_erased(data_dir):
    cube = read_cube(data_dir / "paramecium" / "paramecium.lsm")
    result = unmix(cube, 3, preset="fluorescence")
    counts = np.asarray(cube.data).sum(axis=-1, dtype=float)
    cells = gaussian_filter(counts, 3) > 6  # empty space has about 2 counts a pixel
    assert (result.labels[cells & (counts > 0)] == 0).mean() < 0.001
    assert (result.labels[400:, 400:] == 0).mean() > 0.95
