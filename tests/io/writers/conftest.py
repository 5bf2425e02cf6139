import dataclasses

import numpy as np
import pytest

from sparse_archetypes import Unmixing
from sparse_archetypes.colors import palette


def _make_result(shape=(6, 7), k=3, kind=Unmixing, seed=0, **changes):
    rng = np.random.default_rng(seed)
    abundances = rng.dirichlet(np.ones(k), shape).astype(np.float32)
    labels = (abundances.argmax(-1) + 1).astype(np.min_scalar_type(k))
    residual = rng.random(shape, np.float32)
    labels.flat[0], labels.flat[-1] = k, 0
    abundances[labels == 0] = residual[labels == 0] = np.nan
    spectra = rng.random((k, 8))
    spectra[:, 2] = np.nan
    fields = {
        "spectra": spectra,
        "abundances": abundances,
        "amounts": 3 * abundances,
        "labels": labels,
        "residual": residual,
        "names": [f"Archetype {number}" for number in range(1, k + 1)],
        "colors": palette(k),
        "wavelengths": np.linspace(400, 750.5, 8),
        "wavelength_unit": "nm",
        "shares": np.full(k, 1 / k),
        "purest_pixels": np.zeros((k, len(shape)), int),
        "explained_variance": 0.987,
        "n_pixels": int((labels > 0).sum()),
    }
    return kind(**{**fields, **changes})


def _assert_same(loaded, saved):
    assert type(loaded) is type(saved)
    for field in dataclasses.fields(saved):
        got, expected = getattr(loaded, field.name), getattr(saved, field.name)
        if hasattr(expected, "dtype"):
            got, expected = np.asarray(got), np.asarray(expected)
            np.testing.assert_array_equal(got, expected, field.name, strict=True)
        else:
            np.testing.assert_equal(got, expected, field.name)
            assert type(got) is type(expected), field.name


@pytest.fixture(scope="session")
def make_result():
    """Makes a result of random numbers, whose last pixel and third band are left out."""
    return _make_result


@pytest.fixture(scope="session")
def assert_same():
    return _assert_same


@pytest.fixture
def contents():
    """Gives everything under a folder, hidden files included."""
    return lambda folder: {
        path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")
    }
