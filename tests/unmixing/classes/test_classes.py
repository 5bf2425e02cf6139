"""`unmix_classes` against known cover, SciPy's NNLS and a plain MESMA."""

import itertools
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls

import sparse_archetypes as sa
from sparse_archetypes.unmixing.maps import mapping

NAMES = ["roof", "grass", "soil"]
MAPS = ("cover", "signal", "abundances", "amounts", "labels", "residual")


@pytest.fixture(scope="module")
def vary(peaks):
    """Return a function: so many simulated variants of each class, as (classes, count, bands)."""

    def make(count, seed=0, n_bands=30):
        wiggles = np.random.default_rng(seed).normal(0, 0.05, (6, 3, count))
        factors = 1 + np.polynomial.legendre.legval(np.linspace(-1, 1, n_bands), wiggles)
        return peaks(3, n_bands)[:, None] * factors * np.reshape([0.5, 0.3, 0.1], (3, 1, 1))

    return make


def as_library(variants, **fields):
    count = variants.shape[1]
    names = [f"{name} {number}" for name in NAMES for number in range(count)]
    fields = {"names": names, "classes": np.repeat(NAMES, count)} | fields
    return sa.Spectra(variants.reshape(len(names), -1), **fields)


def mixed(variants, shape=(20, 24), noise=0.0):
    """Return a shaded cube of one variant a class in each pixel, its cover, signal and light."""
    rng = np.random.default_rng(1)
    cover, light = rng.dirichlet([0.5] * 3, shape), rng.uniform(0.6, 1, shape)
    chosen = variants[range(3), rng.integers(variants.shape[1], size=(*shape, 3))]
    parts = chosen * (cover * light[..., None])[..., None]
    cube = parts.sum(axis=-2)
    return cube + rng.normal(0, noise, cube.shape), cover, parts.sum(axis=-1), light


def rmse(found, truth):
    return np.sqrt(np.mean((found - truth) ** 2))


def kinds(result):
    return [warning.kind for warning in result.warnings]


def test_mixtures_of_the_entries_are_recovered(vary):
    cube, cover, signal, light = mixed(vary(3))
    result = sa.unmix_classes(cube, as_library(vary(3)))
    assert result.names == NAMES and result.main_map == "cover" and not result.warnings
    assert_allclose(result.cover, cover, atol=2e-3)
    assert_allclose(result.signal, signal, atol=5e-3)
    assert_allclose(result.amounts.sum(axis=-1), light, atol=2e-3)
    assert_array_equal(result.labels, result.cover.argmax(axis=-1) + 1)
    assert_allclose([*result.entries["soil"].values()], 1 / 3, atol=0.08)


def test_entries_name_what_was_used(vary):
    variants = vary(3)
    entries = sa.unmix_classes(mixed(variants[:, 1:2])[0], as_library(variants)).entries
    assert [next(iter(shares)) for shares in entries.values()] == [f"{n} 1" for n in NAMES]
    assert all(max(shares.values()) > 0.99 for shares in entries.values())


@pytest.mark.parametrize(("count", "n_bands"), [(4, 30), (50, 30), (30, 200)])
def test_the_error_is_near_the_least_that_any_mixture_has(vary, count, n_bands):
    cube = mixed(vary(20, 5, n_bands), (5, 8), noise=0.002)[0]
    library = as_library(vary(count, 0, n_bands))
    least = [nnls(library.values.T, pixel, maxiter=9999)[1] for pixel in cube.reshape(40, -1)]
    errors = sa.unmix_classes(cube, library, band_weights=None).residual.ravel() * n_bands**0.5
    assert (errors > 0.999 * np.array(least)).all() and errors.mean() < 1.1 * np.mean(least)


def plain_mesma(pixels, variants):
    """Try each model of at most one entry a class, and keep the best with no negative fraction."""
    best, cover = np.full(len(pixels), np.inf), np.zeros((len(pixels), len(variants)))
    for picks in itertools.product(range(-1, variants.shape[1]), repeat=len(variants)):
        classes = np.flatnonzero(np.array(picks) >= 0)
        model = variants[classes, np.array(picks)[classes]]
        fractions = pixels @ np.linalg.pinv(model)
        errors = np.linalg.norm(pixels - fractions @ model, axis=1)
        wins = np.flatnonzero((errors < best) & (fractions >= 0).all(axis=1))
        best[wins], cover[wins] = errors[wins], 0
        cover[np.ix_(wins, classes)] = fractions[wins]
    return cover / cover.sum(axis=1, keepdims=True)


def test_cover_from_half_of_the_berlin_library_is_no_worse_than_a_plain_mesma(data_dir):
    berlin = sa.read_spectra(data_dir / "formats" / "library_berlin.sli", scale=1e-4)
    classes, rng = np.array(berlin.attributes["level_3"]), np.random.default_rng(0)
    members = [rng.permutation(berlin.values[classes == c]) for c in ("roof", "tree", "pavement")]
    known, unseen = np.array([m[:5] for m in members]), np.array([m[-5:] for m in members])
    cube, cover, *_ = mixed(unseen, noise=0.002)
    theirs = plain_mesma(cube.reshape(-1, berlin.n_bands), known).reshape(cover.shape)
    assert rmse(sa.unmix_classes(cube, as_library(known)).cover, cover) <= rmse(theirs, cover)


def test_five_thousand_entries_need_no_memory_for_each_pixel(vary):
    cube, cover, *_ = mixed(vary(50, seed=5), (100, 100), noise=0.001)
    library = as_library(vary(1667))
    sa.unmix_classes(cube[:2], library)  # compiles
    tracemalloc.start()
    result = sa.unmix_classes(cube, library)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.25 * 4 * len(library) * 100**2
    assert rmse(result.cover, cover) < 0.03


def test_lazy_maps_are_the_same_and_all_are_saved(vary, monkeypatch, tmp_path):
    cube, library = mixed(vary(5, seed=5), noise=0.001)[0], as_library(vary(30))
    cube[3, 4] = np.nan
    whole = sa.unmix_classes(cube, library)
    assert np.isnan(whole.cover[3, 4]).all() and whole.labels[3, 4] == 0
    monkeypatch.setattr(mapping, "LARGEST_MAPS_IN_MEMORY", 0)
    lazy = sa.unmix_classes(da.from_array(cube, (7, 24, -1)), library)
    assert all(isinstance(getattr(lazy, name), da.Array) for name in MAPS)
    loaded = sa.load(lazy.save(tmp_path / "classes"))
    assert loaded.entries == lazy.entries and loaded.main_map == "cover"
    for name, result in itertools.product(MAPS, (lazy, loaded)):
        assert_allclose(getattr(result, name), getattr(whole, name), atol=1e-4)


def test_mean_spectra_are_not_applied_in_place_of_a_library(vary, tmp_path):
    cube = mixed(vary(3))[0]
    result = sa.unmix_classes(cube, as_library(vary(3)))
    with pytest.raises(ValueError, match="unmix_classes"):
        sa.load(result.save(tmp_path / "classes")).apply(cube)
    with pytest.raises(ValueError, match="before the merge"):
        sa.unmix(cube, 3).merged({"Both": [0, 1]}).apply(cube)


def test_noisy_bands_count_less(vary):
    cube, cover, *_ = mixed(vary(3), (40, 40), noise=0.0005)
    cube[..., 12:15] += np.random.default_rng(0).normal(0, 0.1, (40, 40, 3))
    library = as_library(vary(3))
    alike = rmse(sa.unmix_classes(cube, library, band_weights=None).cover, cover)
    assert rmse(sa.unmix_classes(cube, library).cover, cover) < alike / 4


@pytest.mark.parametrize(
    ("fields", "classes"),
    [
        ({"classes": None}, None),
        ({"classes": None, "names": np.repeat(NAMES, 3)}, None),
        ({"classes": ["x"] * 9, "attributes": {"Kind": list(np.repeat(NAMES, 3))}}, "kind"),
        ({"classes": None}, ["roof", "Roof", "roof", "grass ", *["grass"] * 2, *["soil"] * 3]),
    ],
)
def test_classes_come_from_names_a_column_or_a_list(vary, fields, classes):
    cube, cover, *_ = mixed(vary(3))
    result = sa.unmix_classes(cube, as_library(vary(3), **fields), classes)
    assert result.names == NAMES and rmse(result.cover, cover) < 1e-3
    assert len(result.entries["roof"]) == 3


def test_entries_may_come_in_any_order_with_shade_and_gaps_among_them(vary):
    cube, cover, *_ = mixed(vary(3))
    library, order = as_library(vary(3)), [0, 3, 6, 7, 1, 4, 2, 8, 5]
    values = np.vstack([library.values[order], np.zeros(30), np.ones(30)])
    values[0, 0] = values[-1, 5:] = np.nan
    classes = [*np.array(library.classes)[order], "shade", "snow"]
    result = sa.unmix_classes(cube, values, classes)
    assert result.names == NAMES and rmse(result.cover, cover) < 1e-3
    assert result.band_weights[0] == 0
    assert kinds(result) == ["lost class"] and result.warnings[0].figures["classes"] == ["snow"]


@pytest.mark.parametrize("factor", [1e-4, 1e-2, 1, 100, 1e4])
def test_a_library_in_another_unit_is_scaled_and_noted(vary, factor):
    cube, cover, signal, _ = mixed(vary(3))
    result = sa.unmix_classes(cube, as_library(vary(3) * factor))
    assert rmse(result.cover, cover) < 1e-3 and rmse(result.signal, signal) < 1e-2
    assert any("this image only" in note for note in result.notes) == (factor != 1)


def test_what_the_library_cannot_do_is_a_warning_and_an_absent_class_is_none(vary):
    variants = vary(3)
    cube, library = mixed(variants)[0], as_library(variants)
    assert not sa.unmix_classes(mixed(variants * [[[1]], [[0]], [[1]]])[0], library).warnings
    lacking = sa.unmix_classes(cube, library.values[3:], library.classes[3:])
    assert "library misfit" in kinds(lacking)
    assert kinds(sa.unmix_classes(cube, library, bands=[3, 15])) == ["alike classes"]
    twice = np.vstack([library.values, variants[0]])
    (warning,) = sa.unmix_classes(cube, twice, library.classes + ["road"] * 3).warnings
    assert warning.figures == {"pairs": [["roof", "road"]]}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"classes": None}, "no names repeat"),
        ({"classes": "level_1"}, "no column 'level_1'"),
        ({"classes": NAMES[:2]}, "2 items for 3"),
        ({"classes": [None] * 3}, "no class"),
        ({"library": np.zeros((3, 8))}, "zeros"),
        ({"library": np.ones((3, 5))}, "5 bands"),
        ({"library": None}, "needs a library"),
        ({"density": 0.5}, "does not fit"),
    ],
)
def test_what_cannot_work_is_refused(scene, scene_spectra, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        sa.unmix_classes(scene, **{"library": scene_spectra, "classes": NAMES} | arguments)


def test_noise_does_not_pass_for_a_library_that_misfits(vary):
    variants = vary(3, n_bands=120)
    cube, cover, *_ = mixed(variants, noise=0.01)
    entries = variants.reshape(9, -1)
    plain = np.array([nnls(entries.T, pixel)[0] for pixel in cube.reshape(-1, 120)])
    plain = plain.reshape(*cover.shape, 3).sum(axis=-1)
    plain /= plain.sum(axis=-1, keepdims=True)
    assert rmse(sa.unmix_classes(cube, as_library(variants)).cover, cover) < rmse(plain, cover)
