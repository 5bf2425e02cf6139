from types import SimpleNamespace

import pytest
from rasterio import Affine

from sparse_archetypes.report.totals import Totals

TURNED = Affine(8, 12, 0, 6, -16, 0)  # 10 by 20


@pytest.mark.parametrize(
    ("fields", "area", "unit"),
    [
        ({}, 1, "pixels"),
        ({"crs": "EPSG:32633", "transform": TURNED}, 200, "m²"),
        ({"crs": "EPSG:2263", "transform": TURNED}, 200 * (1200 / 3937) ** 2, "m²"),  # in US feet
        ({"crs": "EPSG:4326", "transform": Affine.scale(0.1, -0.1)}, 1, "pixels"),
        ({"crs": "EPSG:3857", "transform": TURNED}, 1, "pixels"),
        ({"pixel_size": (2, 0.5, 0.5), "pixel_units": ("µm", "um", "µm")}, 0.25, "µm²"),
        ({"pixel_size": (2, 0.5), "pixel_units": ("s", "µm")}, 1, "pixels"),
        ({"pixel_size": (2, 2), "pixel_units": (None, None)}, 1, "pixels"),
    ],
)
def test_an_area_has_a_unit_only_where_pixels_have_a_true_size(fields, area, unit):
    unplaced = dict.fromkeys(("crs", "transform", "pixel_size", "pixel_units"))
    totals = Totals.empty(SimpleNamespace(n_archetypes=2, **unplaced | fields))
    assert (totals.pixel_area, totals.area_unit) == (pytest.approx(area), unit)
