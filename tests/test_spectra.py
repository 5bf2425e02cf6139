import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparse_archetypes import Spectra
from sparse_archetypes.spectra import joined
from sparse_archetypes.spectra.axes import Bands
from sparse_archetypes.spectra.pairing import paired


@pytest.fixture
def library():
    return Spectra([0.1, 0.5, 0.6], wavelengths=[0.4, 0.5, 0.6], wavelength_unit="µm")


def test_defaults(library):
    assert (library.names, library.values.shape, len(library)) == (["spectrum 1"], (1, 3), 1)
    assert (library.wavelengths.tolist(), library.wavelength_unit) == ([400, 500, 600], "nm")


def test_masked_and_infinite_values_are_missing():
    values = np.ma.array([1.0, 2.0, np.inf], mask=[False, True, False])
    assert_array_equal(Spectra(values).values, [[1, np.nan, np.nan]])
    assert values.data[2] == np.inf


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (np.ones((2, 2, 2)), {}, r"shape \(2, 2, 2\)"),
        (["a"], {}, "real numbers"),
        ([], {}, "real numbers"),
        ([1, 2], {"names": ["a", "b"]}, "2 names for 1 spectra"),
        ([1, 2], {"wavelengths": [1]}, "1 values for 2 bands"),
        ([1, 2], {"wavelengths": [1, np.nan]}, "not finite"),
    ],
)
def test_validation(values, options, cause):
    with pytest.raises(ValueError, match=cause):
        Spectra(values, **options)


@pytest.mark.parametrize("unit", ["nm", None])
def test_interpolates_and_never_extrapolates(library, unit):
    found = library.resampled(np.array([450, 550, 700, 600, 399]), unit, 5)
    assert_allclose(found, [[0.3, 0.55, np.nan, 0.6, np.nan]])


@pytest.mark.parametrize(
    ("wavelengths", "unit", "cause"),
    [
        ([700, 800], "nm", "400 to 600 nm .* 700 to 800 nm, so they have no band in common"),
        ([0.45, 0.55], None, r"0\.45 to 0\.55 \(unit unknown\).*wavelength_unit"),
        ([450, 550], "cm-1", "400 to 600 nm .* 450 to 550 1/cm"),
        (None, None, "3 bands and the image has 2"),
    ],
)
def test_axes_that_do_not_fit(library, wavelengths, unit, cause):
    with pytest.raises(ValueError, match=cause):
        library.resampled(wavelengths, unit, 2)


def test_without_wavelengths_bands_pair_by_position(library):
    assert_array_equal(library.resampled(None, None, 3), library.values)
    assert_array_equal(Spectra([1, 2]).resampled(np.array([5, 4]), "nm", 2), [[1, 2]])


def test_overlapping_spectrometers():
    grid = np.array([400, 410, 420, 405, 420, 430.1])
    spectra = Spectra([1, 2, 3, 9, 5, 6], wavelengths=grid)
    assert_array_equal(spectra.resampled(grid.astype("f4"), None, 6, grid), spectra.values)
    assert_allclose(spectra.resampled(np.array([402.5, 420]), None, 2), [[5, 4]])


def test_gaps_are_not_bridged():
    spectra = Spectra([[1, np.nan, 3, 4], [1, 2, 3, 4]], wavelengths=[1, 2, 3, 4])
    found = spectra.resampled(np.array([1, 1.5, 2.5, 3, 3.5]), None, 5)
    assert_array_equal(found, [[1, np.nan, np.nan, 3, 3.5], [1, 1.5, 2.5, 3, 3.5]])

    without_water_band = np.r_[1200:1310:10, 1500:1600:10]
    spectra = Spectra(without_water_band, wavelengths=without_water_band)
    found = spectra.resampled(np.array([1295, 1300, 1400, 1505]), None, 4)
    assert_allclose(found, [[1295, 1300, np.nan, 1505]])


def test_wide_bands_average_a_fine_spectrum():
    grid = np.arange(400.0, 600)
    line = Spectra(0.5 ** (4 * ((grid - 500) / 6) ** 2), wavelengths=grid)
    found = line.resampled(np.array([500.0, 500, 700]), None, 3, np.array([8.0, 1, 8]))
    # Two Gaussians, 6 and 8 wide, make one that is 10 wide with the same area.
    assert_allclose(found, [[0.6, 1, np.nan]], atol=1e-3)


def on(target, spectra):
    return paired(spectra.values, Bands.of(spectra), target, "lib")


@pytest.mark.parametrize("shift", [-0.2, 0.2])
def test_a_rounding_error_loses_no_band(shift):
    grid = 423.0 + 10 * np.arange(6)
    spectra = Spectra([1, 2, np.nan, 4, 5, 6], wavelengths=grid)
    assert_allclose(spectra.resampled(grid + shift, "nm", 6), spectra.values, atol=0.021)
    assert np.isnan(spectra.resampled(grid + 20 * shift, "nm", 6)).sum() == 3


def test_a_wide_band_may_lie_further_from_the_last_sample():
    spectra = Spectra([1, 2, 3], wavelengths=[865, 1610, 2190])
    found = spectra.resampled(np.array([2202.0, 2202]), "nm", 2, np.array([175.0, 10]))
    assert_array_equal(found, [[3, np.nan]])


def test_two_lasers_at_one_wavelength_stay_apart():
    grid = np.array([560.0, 580, 600, 580, 600, 620])
    spectra = Spectra([1, 2, 3, 7, 8, 9], wavelengths=grid)
    assert_array_equal(spectra.resampled(grid + 0.2, "nm", 6), spectra.values)


@pytest.mark.parametrize(
    ("own", "unit", "target", "target_unit"),
    [([1, 2, 3], "keV", [1000, 3000], "eV"), ([8, 9, 10], "µm", [1250, 1000], "1/cm")],
)
def test_units_are_converted(own, unit, target, target_unit):
    spectra = Spectra([5, 6, 7], wavelengths=own, wavelength_unit=unit)
    assert_allclose(spectra.resampled(np.array(target), target_unit, 2), [[5, 7]])


@pytest.mark.parametrize(
    ("names", "values", "warns"),
    [
        (["cy-5", "FITC", "TRITC"], [3, 1, 2], False),
        (["Cy5", "FITC"], [3, 1], False),
        (["T-PMT", "Cy5", "FITC", "TRITC"], [np.nan, 3, 1, 2], False),
        (["FITC", "TxRed", "Cy5"], [1, 2, 3], True),
        (["Ch1", "Ch2", "Ch3"], [1, 2, 3], True),
        (["C", "C", "C"], [1, 2, 3], False),
    ],
)
def test_pairing_by_name(names, values, warns):
    spectra = Spectra([1, 2, 3], band_names=["FITC", "TRITC", "Cy5"])
    found = on(Bands(len(names), names=tuple(names)), spectra)
    assert_array_equal(found.values, [values])
    assert bool(found.warnings) == warns


def test_names_that_contradict_the_positions_are_refused():
    spectra = Spectra([1, 2, 3], band_names=["FITC", "TRITC", "Cy5"])
    with pytest.raises(ValueError, match=r"FITC, TRITC, Cy5, but .* DAPI, FITC, TRITC"):
        on(Bands(3, names=("DAPI", "FITC", "TRITC")), spectra)


def test_wavelengths_overrule_names_that_two_sensors_share():
    spectra = Spectra([1, 3], wavelengths=[400, 600], band_names=["B1", "B2"])
    found = on(Bands(2, np.array([500.0, 600]), names=("B1", "B2")), spectra)
    assert_array_equal(found.values, [[2, 3]])


def test_position_warns_if_only_one_side_has_wavelengths(library):
    assert on(Bands(3), library).warnings[0].kind == "paired_by_position"
    assert on(Bands.of(library), Spectra([1, 2, 3])).warnings
    assert not on(Bands(3), Spectra([1, 2, 3])).warnings


def test_many_axes_are_joined_on_a_small_one():
    grids = np.arange(400.0, 900, 5) + np.random.default_rng(0).uniform(0, 5, (40, 1))
    library = joined([Spectra(np.sin(grid / 50), wavelengths=grid) for grid in grids])
    assert library.n_bands < 250
    target = np.arange(410.0, 890, 7)
    assert np.abs(library.resampled(target, None, len(target)) - np.sin(target / 50)).max() < 0.003
