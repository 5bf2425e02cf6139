from types import SimpleNamespace

import numpy as np
import pytest

from sparse_archetypes.io.writers import stripes
from sparse_archetypes.report.preview import Preview
from sparse_archetypes.report.spectra_plot import curves


def preview_of(abundances, **fields):
    """Return a preview that holds only the abundances, in red and blue."""
    placement = {"axis_names": None, "pixel_size": None, "pixel_units": None, **fields}
    colors = ["#ff0000", "#0000ff"]
    facts = {"n_archetypes": 2, "colors": colors, "main_map": "abundances", "settings": {}}
    result = SimpleNamespace(labels=abundances[..., 0], **facts, **placement)
    preview = Preview(result)
    raster = stripes.Raster(abundances, ["a", "b"], stacked=True)
    stripes.stream([(raster, [preview.maps["abundances"]])])
    return preview


@pytest.mark.parametrize("shape", [(1100, 700), (9, 301, 403), (5000,)])
def test_stripes_add_up_to_an_evenly_reduced_copy(shape, monkeypatch):
    monkeypatch.setattr(stripes, "STRIPE_BYTES", 8 * (7 * shape[-1] if shape[1:] else 701))
    abundances = np.random.default_rng(0).random((*shape, 2), np.float32)
    preview = preview_of(abundances)
    reduced = preview.maps["abundances"]

    assert reduced.step > 1
    assert f"reduced {reduced.step} times" in preview.caption()
    whole = abundances if shape[1:] else abundances[np.newaxis]
    for values, plane in zip(reduced.values, reduced.planes, strict=True):
        np.testing.assert_array_equal(values, whole[plane][:: reduced.step, :: reduced.step])


def test_pictures_have_the_archetypes_colours_and_are_clear_without_data():
    preview = preview_of(np.array([[[1, 0], [0.2, 0.8], [np.nan, np.nan]]], np.float32))
    mixed, blue = preview.composite("abundances"), preview.archetype_map("abundances", 1)
    assert mixed[0].tolist() == [[255, 0, 0, 255], [51, 0, 204, 255], [0, 0, 0, 0]]
    assert blue[0].tolist() == [[0, 0, 0, 255], [0, 0, 204, 255], [0, 0, 0, 0]]


def test_a_stack_says_which_planes_are_shown():
    preview = preview_of(np.ones((2, 6, 4, 5, 2), np.float32), axis_names=("T", "Z", "Y", "X"))
    assert "6 of 12 planes" in preview.caption()
    assert "(T, Z) = (0, 1), (0, 3), (0, 5), (1, 1), (1, 3), (1, 5)." in preview.caption()
    is_red = (preview.archetype_map("abundances", 0) == (255, 0, 0, 255)).all(axis=-1)
    assert is_red.sum() == 6 * 4 * 5


def test_oblong_pixels_are_shown_to_scale():
    scale = {"pixel_size": (2.0, 1.0), "pixel_units": ("µm", "µm")}
    preview = preview_of(np.ones((10, 40, 2), np.float32), **scale)
    assert preview.aspect(preview.composite("abundances")) == 2


def test_lines_run_in_order_and_break_where_bands_were_cut_out():
    wavelengths = np.r_[np.arange(400, 600, 10), 585, np.arange(900, 1000, 10)]
    positions, values = curves(wavelengths, wavelengths[np.newaxis] / 10)
    assert np.all(np.diff(positions) >= 0)
    (gap,) = np.flatnonzero(np.isnan(values[0]))
    assert (values[0, gap - 1], values[0, gap + 1]) == (59, 90)
