import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparse_archetypes.result import Unmixing

NAN = np.nan


@pytest.fixture
def result():
    """A bright, a middling and a dark spectrum; a mixed, a pure, a black and an unused pixel."""
    amounts = np.array([[[1, 0.5, 0.5], [0, 0, 3]], [[0, 0, 0], [NAN] * 3]], np.float32)
    return Unmixing(
        spectra=np.array([[60, NAN, 40], [5, NAN, 15], [1, NAN, 1]]),
        amounts=amounts,
        abundances=np.array([[[0.8, 0.15, 0.05], [0, 0, 1]], [[0, 1, 0], [NAN] * 3]], np.float32),
        labels=np.array([[1, 3], [2, 0]], np.uint8),
        residual=np.array([[0, 0], [0, NAN]], np.float32),
        names=["Grass", "Soil", "Tree"],
        colors=["#ff0000", "#00ff00", "#0000ff"],
        shares=np.array([0.8, 1.15, 1.05]) / 3,
        purest_pixels=np.array([[0, 0], [1, 0], [0, 1]]),
        explained_variance=1.0,
        n_pixels=3,
    )


def test_signal_is_in_the_units_of_the_data(result):
    assert result.signal.dtype == np.float32
    assert_allclose(result.signal, [[[100, 10, 1], [0, 0, 6]], [[0, 0, 0], [NAN] * 3]])


def test_cover_sums_to_one_or_is_missing(result):
    assert result.cover.dtype == np.float32
    assert_allclose(result.cover, [[[0.5, 0.25, 0.25], [0, 0, 1]], [[NAN] * 3] * 2])


def test_shade_covers_nothing(result):
    result.spectra[0] *= 0
    assert_allclose(result.cover[0, 0], [0, 0.5, 0.5])


@pytest.mark.parametrize("name", ["signal", "cover"])
def test_lazy_amounts_give_the_same_maps_lazily(result, name):
    lazy = getattr(result.replace(amounts=da.from_array(result.amounts, (1, 2, 3))), name)
    assert isinstance(lazy, da.Array)
    assert lazy.dtype == np.float32
    assert_array_equal(lazy.compute(), getattr(result, name))


def test_bands_in_use_weigh_one_unless_told(result):
    assert_array_equal(result.band_weights, [1, 0, 1])


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ({}, "abundances"),
        ({"crs": "EPSG:32633"}, "cover"),
        ({"data_kind": "raman"}, "signal"),
        ({"data_kind": "raman", "settings": {"preset": "paper"}}, "signal"),
        ({"data_kind": "raman", "settings": {"preset": "reflectance"}}, "cover"),
        ({"data_kind": "reflectance", "settings": {"absorbance": True}}, "signal"),
    ],
)
def test_a_preset_and_then_the_metadata_choose_the_main_map(result, fields, name):
    assert result.replace(**fields).main_map == name
