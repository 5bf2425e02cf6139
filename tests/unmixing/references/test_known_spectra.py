"""Fixed spectra, start spectra, regions and libraries."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from sparse_archetypes import (
    Cube,
    Spectra,
    load,
    match_library,
    region_spectrum,
    unmix,
    unmix_together,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("normalize", [True, False])
def test_with_all_fixed_it_is_non_negative_least_squares(simulate, normalize):
    cube, spectra, _ = simulate(k=4, shape=(10, 12), noise=0.05)
    result = unmix(cube, 4, fixed_spectra=spectra, normalize=normalize)
    scales = result.spectra[:, 0] / spectra[:, 0]
    expected = [nnls(spectra.T, pixel)[0] for pixel in cube.reshape(-1, 30)]
    assert_allclose(result.amounts.reshape(-1, 4) * scales, expected, atol=1e-5)
    assert result.fit is None and result.n_fixed == 4
    assert normalize or (scales == 1).all()


@pytest.mark.parametrize("options", [{}, {"normalize": False}, {"solver": "proximal"}], ids=str)
def test_fixed_spectra_come_first_and_the_rest_is_learned(simulate, worst_angle, options):
    cube, spectra, _ = simulate(shape=(15, 20), noise=0.003)
    result = unmix(cube, 3, fixed_spectra=Spectra(spectra[2], names=["DAPI"]), **options)
    assert result.names == ["DAPI", "Archetype 2", "Archetype 3"]
    assert worst_angle(result.spectra[:1], spectra[2]) < 1e-4
    assert worst_angle(result.spectra, spectra) < 2


@pytest.mark.parametrize("factor", [1e-40, 1e-3, 1e6, 1e40])
def test_the_scale_of_fixed_spectra_is_irrelevant_when_normalising(scene, scene_spectra, factor):
    plain, scaled = (unmix(scene, 3, fixed_spectra=scene_spectra[1:] * f) for f in (1, factor))
    assert_allclose(scaled.spectra, plain.spectra, atol=1e-4)
    assert_allclose(scaled.amounts, plain.amounts, atol=1e-4)


def test_one_pixel_can_be_unmixed_with_fixed_spectra(scene_spectra):
    result = unmix(
        [[0.2, 0.3, 0.5] @ scene_spectra], 3, fixed_spectra=scene_spectra, normalize=False
    )
    assert_allclose(result.abundances, [[0.2, 0.3, 0.5]], atol=1e-5)
    assert result.explained_variance > 0.99


def test_fixed_spectra_from_a_file_on_another_grid(tmp_path, scene, scene_spectra):
    table = np.column_stack([np.arange(400, 1100, 100), scene_spectra.T[:7]])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="nm,x,y,z", comments="")
    result = unmix(scene, 3, fixed_spectra=tmp_path / "a.csv", wavelengths=range(400, 1200, 100))
    assert result.names == ["x", "y", "z"] and np.isnan(result.spectra[:, 7]).all()
    assert any("index 7" in note for note in result.notes)
    assert result.residual.max() < 1e-5


def test_spectra_that_are_mixtures_of_each_other_warn(scene, scene_spectra):
    fixed = [*scene_spectra, scene_spectra[:2].mean(axis=0)]
    assert any("unique" in text for text in unmix(scene, 4, fixed_spectra=fixed).warnings)


@pytest.mark.parametrize("option", ["start_spectra", "init"])
def test_starts_may_move(simulate, worst_angle, option):
    cube, spectra, _ = simulate(noise=0.003)
    rough = 100 * (spectra + 0.3)
    rough[0, 3] = np.nan
    result = unmix(cube, 3, **{option: rough})
    assert result.n_fixed == 0 and worst_angle(result.spectra, spectra) < 1


@pytest.mark.parametrize(
    "options, message",
    [
        ({"fixed_spectra": Spectra([[1] * 8, [2] * 8], names=["a", "b"])}, "'a'.*'b'.*same"),
        ({"fixed_spectra": np.eye(1, 8), "bands": range(1, 8)}, "zero"),
        ({"fixed_spectra": np.zeros((2, 8))}, "same"),
        ({"fixed_spectra": -np.ones(8)}, "negative"),
        ({"fixed_spectra": np.full(8, np.nan)}, "fixed"),
        ({"fixed_spectra": np.ones((8, 2))}, "fixed_spectra.*2 bands.*8"),
        ({"fixed_spectra": np.eye(4, 8)}, "too few"),
        ({"fixed_spectra": np.eye(2, 8), "start_spectra": np.eye(2, 8)}, "too few"),
        ({"init": np.eye(2, 8)}, "init"),
        ({"library": np.eye(2, 5)}, "library"),
    ],
)
def test_unusable_spectra_are_refused(scene, options, message):
    with pytest.raises(ValueError, match=message):
        unmix(scene, 3, **options)


def test_a_measured_spectrum_may_dip_below_zero(scene, scene_spectra):
    measured = scene_spectra[0] - 0.11
    result = unmix(scene, 3, fixed_spectra=measured)
    assert_allclose(result.spectra[0] / result.spectra[0, 0], measured / measured[0])


def test_region_spectrum_is_the_physical_mean_of_the_valid_pixels(scene):
    region = np.zeros((6, 7), bool)
    region[2:4] = True
    scene[2, 0, 1] = np.nan
    expected = 2 * scene[2:4].reshape(-1, 8)[1:].mean(axis=0) - 0.1
    found = region_spectrum(np.moveaxis(scene, -1, 0), region, band_axis=0, gain=2, dark=0.1)
    assert_allclose(found, expected, rtol=1e-5)
    with pytest.raises(ValueError, match="no pixel"):
        region_spectrum(scene, np.zeros((6, 7), bool))
    with pytest.raises(ValueError, match="numbers"):
        region_spectrum(scene, region, dark="auto")


def test_region_spectrum_keeps_within_a_mask(scene):
    rows, columns = np.indices((6, 7))
    found = region_spectrum(scene, rows < 2, mask=columns < 3)
    assert_allclose(found, scene[:2, :3].mean(axis=(0, 1)), rtol=1e-5)


def test_a_library_on_a_finer_grid_names_the_archetypes(simulate, peaks):
    entries = np.vstack([np.ones(88), 5 * peaks(3, 88)[:2]])
    library = Spectra(entries, names=["flat", "a", "b"], wavelengths=np.linspace(400, 700, 88))
    result = unmix(simulate()[0], 3, wavelengths=np.linspace(400, 700, 30), library=library)
    assert result.names == ["a", "b", "Archetype 3"]
    assert any("Archetype 3 has no close library" in text for text in result.warnings)
    matches = match_library(result, library, top=2)
    assert matches == [row[:2] for row in result.matches]
    cosine = result.spectra[0].mean() / np.sqrt(np.square(result.spectra[0]).mean())
    assert dict(result.matches[0])["flat"] == pytest.approx(np.degrees(np.arccos(cosine)))


def test_bands_that_a_library_lacks_are_reported(scene, scene_spectra):
    library = Spectra(scene_spectra[:, :6], wavelengths=np.arange(6))
    result = unmix(scene, 3, wavelengths=np.arange(8), library=library)
    assert any("library" in note and "index 6-7" in note for note in result.notes)
    with pytest.raises(ValueError, match="2 bands in common"):
        match_library(result, Spectra([1, 2], wavelengths=[0, 1]))


def test_channels_in_another_order_are_paired_by_name_or_refused(scene, scene_spectra, tmp_path):
    names = tuple("abcdefgh")
    cube, turned = Cube(scene, band_names=names), Cube(scene[..., ::-1], band_names=names[::-1])
    library = Spectra(scene_spectra[:, ::-1], band_names=names[::-1])
    result = load(unmix(cube, 3, fixed_spectra=library).save(tmp_path / "saved"))
    np.testing.assert_allclose(result.apply(turned).amounts, result.amounts, atol=1e-4)
    assert max(best.angle for best, *_ in match_library(result, library)) < 0.01
    with pytest.raises(ValueError, match="different orders"):
        unmix_together([cube, turned], 3)
