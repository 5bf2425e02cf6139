import inspect

import numpy as np
import pytest

from sparse_archetypes import unmix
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
