"""What can be measured: signal between images, cover, and shade."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sparse_archetypes as sa
from sparse_archetypes.metrics import match_spectra


def totals(result, like):
    return np.nansum(result.signal, axis=(0, 1), dtype=float)[match_spectra(result.spectra, like)]


def guesses(result):
    return [text for text in result.warnings if getattr(text, "kind", "") == "guessed cover"]


@pytest.mark.parametrize("is_fixed", [False, True])
def test_signal_follows_five_real_dyes_divided_by_four(data_dir, is_fixed):
    cube = sa.read_cube(data_dir / "five_dyes" / "mixture_38.tif")
    dyes = sa.read_spectra(data_dir / "five_dyes" / "reference_spectra.csv")
    options = {"fixed_spectra": dyes} if is_fixed else {}
    bright = sa.unmix(cube, 5, **options)
    dim = sa.unmix(cube.replace(data=np.asarray(cube.data) / 4), 5, **options)
    expected = totals(bright, bright.spectra) / 4
    assert_allclose(totals(dim, bright.spectra), expected, atol=0.02 * expected.sum())


@pytest.mark.parametrize("is_fixed", [False, True])
@pytest.mark.parametrize("factor", [1, 3, 0])
@pytest.mark.parametrize("changed", [0, 2])
def test_signal_follows_a_simulated_dye_that_is_tripled_or_absent(is_fixed, factor, changed):
    from scipy.ndimage import gaussian_filter

    rng = np.random.default_rng(changed)
    dyes = sa.datasets.dye_stack_spectra().values
    patches = gaussian_filter(rng.normal(size=(64, 64, 4)), (2, 2, 0))
    amounts = 100 * np.maximum(patches / patches.std() - 0.3, 0)
    amounts[..., changed] *= factor
    image = rng.poisson(amounts @ dyes)
    truth = amounts.sum(axis=(0, 1)) * dyes.sum(axis=1)
    if is_fixed:
        found = totals(sa.unmix(image, 4, fixed_spectra=dyes), dyes)
    else:
        truth, dyes = truth[truth > 0], dyes[truth > 0]
        found = totals(sa.unmix(image, len(dyes)), dyes)
    assert_allclose(found, truth, atol=0.02 * truth.sum())


def test_rescaled_spectra_are_noted_and_only_they(scene, scene_spectra):
    def is_noted(result):
        return any("this image only" in note and "signal" in note for note in result.notes)

    assert is_noted(sa.unmix(scene, 3, fixed_spectra=scene_spectra))
    assert is_noted(sa.unmix(scene, 3, fixed_spectra=scene_spectra[:1]))
    assert not is_noted(sa.unmix(scene, 3, fixed_spectra=scene_spectra, normalize=False))
    assert not is_noted(sa.unmix(scene, 3))


def never_above(weights, most):
    """Move the cover of the first two materials beyond `most` to the third."""
    capped = np.minimum(weights[..., :2], most)
    return np.dstack([capped, 1 - capped.sum(axis=-1)])


def test_spectra_that_are_nowhere_pure_share_one_warning_whose_advice_mends_cover(simulate):
    _, spectra, weights = simulate()
    spectra = spectra * [[0.1], [1], [0.5]]
    weights = never_above(weights, 0.6)
    result = sa.unmix(weights @ spectra, 3, fixed_spectra=spectra)
    (warning,) = guesses(result)
    assert warning.figures["names"] == result.names[:2]
    assert np.abs(result.cover - weights).max() > 0.05
    mended = sa.unmix(weights @ spectra, 3, fixed_spectra=spectra, **warning.remedy)
    assert not guesses(mended)
    assert_allclose(mended.cover, weights, atol=1e-3)


def test_cover_is_no_guess_if_pure_in_any_image_or_absent_and_dyes_need_none(simulate):
    cube, spectra, weights = simulate(noise=0.005)
    mixed = never_above(weights, 0.6) @ spectra
    results = [
        sa.unmix(never_above(weights, 0.95) @ spectra, 3, fixed_spectra=spectra),
        sa.unmix(weights[..., :2] @ spectra[:2], 3, fixed_spectra=spectra),
        sa.unmix(mixed, 3, fixed_spectra=spectra, preset="fluorescence", dark=0, background=0),
        *sa.unmix_together([cube, mixed], 3, fixed_spectra=spectra),
    ]
    assert not any(map(guesses, results))


@pytest.mark.parametrize("n_known", [3, 1, 0])
def test_a_spectrum_of_zeros_is_shade(simulate, tmp_path, n_known):
    cube, spectra, weights = simulate()
    light = np.random.default_rng(0).uniform(0.4, 1.2, cube.shape[:2]).clip(max=1)
    light[0, :9] = 1
    shaded = cube * light[..., None]
    result = sa.unmix(shaded, 4, fixed_spectra=[*spectra[:n_known], np.zeros(30)])
    assert result.names[n_known] == "Shade" and not result.warnings
    lit = np.delete(range(4), n_known)
    order = lit[match_spectra(result.spectra[lit], spectra)]
    for each in (result, sa.load(result.save(tmp_path / "saved")).apply(shaded)):
        assert_allclose(each.abundances[..., n_known], 1 - light, atol=0.03)
        assert_allclose(each.cover[..., order], weights, atol=0.03)
        assert not each.cover[..., n_known].any() and not each.signal[..., n_known].any()


def test_apply_warns_when_it_pairs_bands_by_position(scene):
    result = sa.unmix(scene, 3, wavelengths=np.arange(400, 480, 10))
    assert [text.kind for text in result.apply(scene).warnings] == ["paired_by_position"]


def test_a_tiny_number_in_place_of_zero_covers_nothing(simulate):
    cube, spectra, weights = simulate(noise=0.002)
    result = sa.unmix(0.7 * cube, 4, fixed_spectra=[*spectra, np.full(30, 1e-6)], normalize=False)
    assert_allclose(result.cover[..., :3], weights, atol=0.05)
