import numpy as np
import pytest
import rasterio
from scipy.optimize import nnls

from sparse_archetypes import datasets


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_indian_pines_is_what_gdal_reads():
    cube = datasets.indian_pines()
    with rasterio.open(datasets.sample_path("indian_pines.img")) as file:
        np.testing.assert_array_equal(cube.data, np.moveaxis(file.read(), 0, -1))
    assert cube.shape == (145, 145, 200)
    assert cube.wavelength_unit == "nm"
    np.testing.assert_allclose(
        cube.wavelengths[[0, 102, 103, -1]], [400.02, 1352.68, 1412.39, 2489.11]
    )


def test_ground_truth_has_the_published_class_sizes():
    labels, names = datasets.indian_pines_ground_truth()
    sizes = dict(zip(names, np.bincount(labels.ravel()), strict=True))
    assert (sizes["Alfalfa"], sizes["Oats"], sizes["Soybean-mintill"]) == (46, 20, 2455)


def test_dye_stack_is_seeded_and_made_of_its_spectra():
    cube, spectra = datasets.dye_stack(), datasets.dye_stack_spectra()
    np.testing.assert_array_equal(cube.data, datasets.dye_stack().data)
    assert (cube.data != datasets.dye_stack(random_state=1).data).any()
    signal = cube.data.mean(axis=(0, 1)) - 2
    amounts, error = nnls(spectra.values.T, signal)
    assert amounts.min() > 1
    assert error < 0.01 * np.linalg.norm(signal)
