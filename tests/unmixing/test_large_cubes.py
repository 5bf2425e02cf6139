"""Cubes that are read block by block, and maps that stay lazy."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from sparse_archetypes import Cancelled, load, metrics, read_cube, unmix
from sparse_archetypes.blocks import cutting
from sparse_archetypes.unmixing.learn import sampling
from sparse_archetypes.unmixing.maps import mapping

ROWS, COLUMNS, BANDS = 500, 500, 50


@pytest.fixture(scope="module")
def flight_line(tmp_path_factory):
    """A simulated int16 ENVI cube whose last material is in 0.1% of the pixels; and its spectra."""
    rng = np.random.default_rng(0)
    bands = np.linspace(0, 1, BANDS)
    spectra = 2000 + 4000 * np.exp(
        -(((bands - np.array([[0.1], [0.5], [0.9], [0.3]])) / 0.15) ** 2)
    )
    shares = np.pad(rng.dirichlet(np.full(3, 0.3), ROWS * COLUMNS), ((0, 0), (0, 1)))
    shares[rng.choice(len(shares), len(shares) // 1000, replace=False)] = [0, 0, 0, 1]
    pixels = shares @ spectra + rng.normal(0, 60, (len(shares), BANDS))
    header = tmp_path_factory.mktemp("large") / "line.hdr"
    pixels.astype("<i2").reshape(ROWS, COLUMNS, BANDS).transpose(0, 2, 1).tofile(
        header.with_suffix(".img")
    )
    header.write_text(
        f"ENVI\nsamples = {COLUMNS}\nlines = {ROWS}\nbands = {BANDS}\n"
        "data type = 2\ninterleave = bil\nbyte order = 0\n"
    )
    return header, spectra


@pytest.fixture(scope="module")
def fitted(flight_line):
    return unmix(flight_line[0], 4)


def test_a_sampled_fit_finds_a_material_in_one_pixel_of_a_thousand(flight_line, fitted):
    assert metrics.spectral_angles(flight_line[1], fitted.spectra).min(axis=1).max() < 1
    assert np.count_nonzero(fitted.labels == 4) == ROWS * COLUMNS // 1000
    assert fitted.n_pixels == ROWS * COLUMNS


def test_a_sampled_fit_is_as_good_as_one_on_all_pixels(flight_line, monkeypatch):
    options = {"lam": 1e5, "density": 1}
    sampled = unmix(flight_line[0], 3, **options)
    monkeypatch.setattr(sampling, "_SAMPLE_PIXELS", (ROWS * COLUMNS, ROWS * COLUMNS))
    whole = unmix(flight_line[0], 3, **options)
    assert sampled.fit.objective == pytest.approx(whole.fit.objective, rel=0.03)
    assert metrics.matched_angle(sampled.spectra, whole.spectra) < 0.2


def test_a_mapped_file_is_never_copied_whole(flight_line, fitted, monkeypatch):
    monkeypatch.setattr(sampling, "_SAMPLE_PIXELS", (5000, 5000))
    tracemalloc.start()
    unmix(flight_line[0], 4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < ROWS * COLUMNS * BANDS * np.dtype(np.float32).itemsize


def test_the_thread_count_changes_nothing(flight_line, fitted):
    alone = unmix(flight_line[0], 4, n_jobs=1)
    np.testing.assert_array_equal(alone.spectra, fitted.spectra)
    np.testing.assert_array_equal(alone.abundances, fitted.abundances)


def test_hot_pixels_stay_out_of_the_full_passes(flight_line, fitted):
    cube = np.array(read_cube(flight_line[0]).data)
    cube[7::100, 11::250, 20] = 30000
    result = unmix(cube, 4)
    assert metrics.matched_angle(result.spectra, fitted.spectra) < 0.3
    assert any("10 hot" in warning for warning in result.warnings)


@pytest.mark.parametrize("kind", ["dask", "zarr"])
def test_chunked_arrays_are_read_in_pieces_and_give_the_same_maps(
    kind, flight_line, fitted, tmp_path
):
    cube = np.array(read_cube(flight_line[0]).data)
    sizes = []

    class Counting:
        shape, dtype, ndim = cube.shape, cube.dtype, cube.ndim

        def __getitem__(self, index):
            sizes.append(cube[index].size)
            return cube[index]

    if kind == "dask":
        chunked = da.from_array(Counting(), chunks=(128, 200, 10), name=False)
    else:
        chunked = zarr.create_array(tmp_path / "cube.zarr", data=cube, chunks=(128, 200, 10))
    applied = fitted.apply(chunked)
    np.testing.assert_allclose(applied.abundances, fitted.abundances, atol=1e-5)
    assert sum(sizes) == (cube.size if kind == "dask" else 0)  # each chunk is read once
    # The chunks decide which pixels are sampled.
    assert metrics.matched_angle(unmix(chunked, 4).spectra, fitted.spectra) < 0.2


def test_maps_too_large_for_memory_stay_lazy_and_save_whole(
    flight_line, fitted, monkeypatch, tmp_path
):
    monkeypatch.setattr(mapping, "LARGEST_MAPS_IN_MEMORY", 1000)
    lazy = unmix(flight_line[0], 4)
    reloaded = load(lazy.save(tmp_path / "result"))
    for name in ("abundances", "amounts", "labels", "residual"):
        assert isinstance(getattr(lazy, name), da.Array)
        np.testing.assert_array_equal(getattr(reloaded, name), getattr(fitted, name))
    np.testing.assert_array_equal(lazy.shares, fitted.shares)


def test_an_80_gigabyte_cube_opens_and_its_fit_can_be_cancelled(tmp_path):
    (tmp_path / "huge.hdr").write_text(
        "ENVI\nsamples = 20000\nlines = 20000\nbands = 100\n"
        "data type = 2\ninterleave = bsq\nbyte order = 0\n"
    )
    with (tmp_path / "huge.img").open("wb") as file:
        file.truncate(20000 * 20000 * 100 * 2)
    assert read_cube(tmp_path / "huge.hdr").shape == (20000, 20000, 100)
    fractions = []

    def cancel(update):
        fractions.append(update.fraction)
        if update.fraction > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        unmix(tmp_path / "huge.hdr", 3, progress=cancel)
    assert 0 < fractions[-1] < 1e-3


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.integers(1, 70), min_size=1, max_size=3), st.integers(1, 3), st.randoms())
def test_tiles_cover_every_pixel_once_in_any_memory_order(shape, multiple, random):
    n_bands = 2**20 // int(np.prod(shape)) + 1
    order = random.sample(range(len(shape) + 1), len(shape) + 1)
    data = np.zeros(np.array([*shape, n_bands])[order], np.int32).transpose(np.argsort(order))
    data[..., 0] = np.arange(np.prod(shape)).reshape(shape)
    tiles = [
        tile for block in cutting.cut_into_blocks(data, None) for tile in block.tiles(multiple)
    ]
    for tile in tiles:
        np.testing.assert_array_equal(tile.data[..., 0], tile.positions())
    covered = np.concatenate([tile.positions().ravel() for tile in tiles])
    np.testing.assert_array_equal(np.sort(covered), np.arange(np.prod(shape)))
