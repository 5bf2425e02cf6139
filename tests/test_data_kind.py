import numpy as np
import pytest

from sparse_archetypes.cube import Cube
from sparse_archetypes.data_kind import guess_data_kind

MICRONS = {"pixel_units": ("µm", "µm")}


def axis(first, last, n=8, unit="nm"):
    return {"wavelengths": np.linspace(first, last, n), "wavelength_unit": unit}


@pytest.mark.parametrize(
    ("fields", "kind"),
    [
        ({}, None),
        ({"band_axis_name": "T", **MICRONS}, "movie"),
        ({"crs": "EPSG:32633"}, "reflectance"),
        (axis(400, 2500), "reflectance"),
        (axis(400, 700, 65), "reflectance"),
        (axis(400, 700, 64), None),
        (axis(400, 2500, unit=None), None),
        ({**axis(400, 700), "source": "dyes.tif"}, "fluorescence"),
        ({**axis(400, 900), "source": "dyes.CZI"}, "fluorescence"),
        ({**axis(630, 770, 1024), **MICRONS}, None),
        (MICRONS, "fluorescence"),
        ({**axis(600, 1800, unit="1/cm"), **MICRONS}, "raman"),
        ({**axis(0, 20, unit="keV"), **MICRONS}, "counts"),
        ({"band_names": ("Red", "Green", "Blue"), **MICRONS}, "brightfield"),
        ({"band_names": ("Red", "Green", "Blue")}, None),
    ],
)
def test_the_kind_follows_from_the_metadata(fields, kind):
    n_bands = len(fields.get("wavelengths", range(3)))
    assert guess_data_kind(Cube(np.ones((2, 2, n_bands)), **fields)) == kind
