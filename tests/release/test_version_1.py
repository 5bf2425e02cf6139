"""Every release must open these folders, which release 0.1.0 saved. Never write them anew.

All are simulated. version_1/ is `scene`, with its last pixel and third band left out.
version_1_stack/ is `scene` times 1000 and times 500 over a dark offset of 100, with the first
spectrum fixed and the last pixel masked. version_1_movie/ is two rectangles that flash in turn over
a baseline of 100, with noise of 0.5.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

from sparse_archetypes import MovieUnmixing, load
from sparse_archetypes.io.result_folder import saved_totals

FOLDER = Path(__file__).with_name("version_1")


def test_it_opens_with_the_right_values(scene, scene_spectra):
    result = load(FOLDER)

    scene[5, 6] = scene[..., 2] = scene_spectra[:, 2] = np.nan
    order = [["sand", "grass", "water"].index(name) for name in result.names]
    np.testing.assert_allclose(result.spectra, scene_spectra[order], atol=0.01)
    np.testing.assert_allclose(result.amounts @ result.spectra, scene, atol=0.01)
    assert [order[label - 1] for label in result.labels[0, :3]] == [0, 1, 2]
    assert (result.labels[5, 6], result.n_pixels) == (0, 41)
    assert result.wavelengths.tolist() == list(range(400, 800, 50))
    assert (result.crs.to_epsg(), result.transform.c) == (32633, 500000)
    assert result.matches[0][0].name == result.names[0]
    assert result.fit.converged
    assert result.warnings == []


def test_it_can_be_applied(scene):
    result = load(FOLDER)
    np.testing.assert_allclose(result.apply(scene).abundances[:5], result.abundances[:5], atol=1e-4)


def test_a_stack_opens_with_the_right_values(scene, scene_spectra):
    result = load(FOLDER.with_name("version_1_stack"))

    signal = np.stack([1000 * scene, 500 * scene])
    signal[1, 5, 6] = np.nan
    np.testing.assert_allclose(result.spectra, 1000 * scene_spectra, atol=0.01)
    np.testing.assert_allclose(result.amounts @ result.spectra, signal, atol=0.01)
    np.testing.assert_allclose(result.abundances[:, 0, :3], [np.eye(3)] * 2, atol=1e-4)
    np.testing.assert_allclose(result.residual, 0 * signal[..., 0], atol=0.5)
    np.testing.assert_allclose(result.shares, [0.3322, 0.3611, 0.3067], atol=1e-4)
    np.testing.assert_allclose(result.spread, 0, atol=1e-5)
    assert result.labels[:, 0, :3].tolist() == [[1, 2, 3]] * 2
    assert (result.labels[1, 5, 6], result.n_pixels, result.n_fixed) == (0, 83, 1)
    assert result.purest_pixels.tolist() == [[0, 0, 0], [0, 0, 1], [0, 0, 2]]
    assert result.names == ["Dye \N{GREEK SMALL LETTER ALPHA}", "Archetype 2", "Archetype 3"]
    assert result.colors == ["#e69f00", "#56b4e9", "#009e73"]
    assert result.dark.tolist() == [100] * 8
    assert (result.wavelengths.tolist(), result.wavelength_unit) == ([*range(480, 640, 20)], "nm")
    assert (result.axis_names, result.pixel_size) == (("Z", "Y", "X"), (2, 0.25, 0.25))
    assert result.pixel_units == ("µm",) * 3
    assert result.notes[-1] == "Left out 1 pixel outside the mask."
    assert (result.fit.start, result.fit.n_sweeps) == ("projections", 5)


def test_a_stack_is_applied_with_its_dark_offset(scene):
    result = load(FOLDER.with_name("version_1_stack"))
    applied = result.apply(500 * scene + 100)
    np.testing.assert_allclose(applied.amounts, result.amounts[0] / 2, atol=1e-4)


def test_a_movie_opens_with_the_right_values():
    result = load(FOLDER.with_name("version_1_movie"))

    footprints, traces = np.zeros((2, 12, 14)), np.zeros((2, 60))
    footprints[0, 2:5, 2:5] = footprints[1, 7:10, 8:12] = 1
    traces[0, 5:10] = traces[0, 35:40] = 50
    traces[1, 20:25] = traces[1, 50:55] = 30
    assert isinstance(result, MovieUnmixing)
    np.testing.assert_allclose(result.footprints, footprints, atol=0.03)
    np.testing.assert_allclose(result.traces, traces, atol=0.5)
    np.testing.assert_array_equal(result.labels, footprints[0] + 2 * footprints[1])
    assert (result.wavelengths.tolist(), result.wavelength_unit) == ([*range(60)], "frame")
    assert result.fit.density == 0.0625


@pytest.mark.parametrize("name", ["version_1", "version_1_stack", "version_1_movie"])
def test_nothing_is_lost_in_saving_it_again(name, tmp_path):
    first = load(FOLDER.with_name(name))
    second = load(first.save(tmp_path / "again"))
    assert (type(second), second.fit) == (type(first), first.fit)
    for attribute in ("spectra", "abundances", "amounts", "labels", "residual", "names", "notes"):
        np.testing.assert_array_equal(getattr(second, attribute), getattr(first, attribute))


def test_it_has_the_signal_and_the_cover_that_came_later(scene_weights, scene_spectra):
    folder = FOLDER.with_name("version_1_stack")
    result = load(folder)

    signal = np.stack([1000 * scene_weights, 500 * scene_weights]) * scene_spectra.sum(axis=1)
    signal[1, 5, 6] = np.nan
    np.testing.assert_allclose(result.signal, signal, atol=0.1)
    np.testing.assert_allclose(result.cover[0], scene_weights, atol=1e-4)
    totals = saved_totals(folder, result)
    np.testing.assert_allclose(totals.signal, np.nansum(signal, axis=(0, 1, 2)), rtol=1e-4)
    assert (result.band_weights.tolist(), result.unexplained) == ([1] * 8, [])


def test_a_new_result_can_replace_it(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "copy")
    load(folder).merged({"All": [0, 1, 2]}).save(folder, overwrite=True)
    assert load(folder).names == ["All"]
