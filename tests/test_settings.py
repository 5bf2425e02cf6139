import inspect

import numpy as np
import pytest

from sparse_archetypes import Cube, unmix
from sparse_archetypes.settings import Settings


def test_unmix_takes_and_documents_every_setting():
    parameters = inspect.signature(unmix).parameters
    for name in Settings.names():
        assert parameters[name].kind is inspect.Parameter.KEYWORD_ONLY
        assert parameters[name].default == getattr(Settings(), name)
        assert name in unmix.__doc__


@pytest.mark.parametrize(
    "name, values",
    {
        "preset": ["Raman", 3],
        "density": [0, 1.5, np.nan, "dense", True],
        "max_nonzeros": [0, 2.5],
        "lam": [-1, None, np.nan],
        "init": ["random", None],
        "solver": ["fast"],
        "max_iter": [0],
        "background": ["mean", True],
        "dark": ["min"],
        "binning": [0, 1.5],
        "label_by": ["largest"],
        "min_purity": [50],
        "resamples": [-1],
        "random_state": [-1, 0.5],
    }.items(),
)
def test_a_bad_value_is_refused_by_name(name, values):
    for value in values:
        with pytest.raises(ValueError, match=f"^{name} must be"):
            Settings(**{name: value})


def test_two_budgets_are_refused():
    with pytest.raises(ValueError, match="not both"):
        Settings(density=0.5, max_nonzeros=3)


def test_numpy_numbers_are_numbers():
    settings = Settings(density=np.float32(0.5), binning=np.uint8(2), nodata=np.int16(-9))
    assert (settings.density, settings.binning, settings.nodata) == (0.5, 2, -9)


def test_a_preset_gives_way_to_what_is_given():
    assert Settings.given({"preset": "fluorescence"}).background == "auto"
    settings = Settings.given({"preset": "fluorescence", "background": None})
    assert (settings.background, settings.dark) == (None, "auto")
    assert Settings.given({"preset": "paper", "max_nonzeros": 9}).max_nonzeros == 9


def test_unmix_says_what_its_preset_set(scene):
    result = unmix(scene, 3, preset="fluorescence", dark=None)
    assert (result.settings["background"], result.dark) == ("auto", None)
    assert "The preset 'fluorescence' set background='auto'." in result.notes


def test_several_ranges_of_wavelengths_are_left_out(scene):
    cube = Cube(scene, wavelengths=np.arange(400, 800, 50))
    result = unmix(cube, 3, exclude_wavelengths=[(440, 460), (760, 700)])
    assert np.flatnonzero(np.isnan(result.spectra[0])).tolist() == [1, 6, 7]
    with pytest.raises(ValueError, match="run from 400 to 750"):
        unmix(cube, 3, exclude_wavelengths=[(0.44, 0.46)])
