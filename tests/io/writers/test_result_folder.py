import dataclasses
import json
import math
import shutil

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio import CRS, Affine

from sparse_archetypes import MovieUnmixing, Unmixing, load
from sparse_archetypes.io import result_folder
from sparse_archetypes.io.result_folder import is_result_folder
from sparse_archetypes.io.writers import stripes, tiff_export
from sparse_archetypes.report import page
from sparse_archetypes.result import FitSummary, Match

MAPS = ("abundances", "amounts", "labels", "residual")


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(page, "report_page", lambda *_: "")


def test_every_field_comes_back(make_result, assert_same, tmp_path):
    result = make_result(
        crs=CRS.from_epsg(32633),
        transform=Affine(30, 1, 5e5, 2, -30, 4e6),
        axis_names=("Y", "X"),
        pixel_size=(30.0, 30.0),
        pixel_units=("m", None),
        envi_georeference={"map info": "UTM, 1, 1"},
        layer_placement={"scale": [0.5, 2.0], "units": ["µm", None]},
        names=["NaN", "=1+1", "粘土\n"],
        fwhm=np.full(8, 10.0),
        band_names=tuple("abcdefgh"),
        dark=np.array([1, 2, np.nan, 4, 5, 6, 7, 8.0]),
        n_fixed=1,
        spread=np.array([0, 0.1, np.nan]),
        matches=[[Match("clay", 1.5), Match("Infinity", 2.0)], [], [Match("x", 0.0)]],
        warnings=["One."],
        notes=["Two.", "NaN"],
        settings={"lam": math.inf, "nodata": math.nan, "bands": [0, 1], "init": "auto"},
        fit=FitSummary(
            objective=1.5, lam=math.inf, density=1.0, n_sweeps=4, converged=True, start="spa"
        ),
        source="caf\udce9.hdr",
        entries={"NaN": {"oak": 0.75, "elm": 0.25}},
        data_kind="reflectance",
    )
    unset = [f.name for f in dataclasses.fields(Unmixing) if getattr(result, f.name) is None]
    assert unset == ["class_signal"], "give these fields a value in this test"

    folder = result.save(tmp_path / "a" / "b")

    assert_same(load(folder), result)
    assert_same(load(folder / "result.json"), result)
    json.loads((folder / "result.json").read_text("utf-8"), parse_constant=pytest.fail)
    assert is_result_folder(folder)
    assert not is_result_folder(tmp_path)


@pytest.mark.parametrize(
    ("shape", "k"),
    [((40, 50), 1), ((40, 50), 3), ((40, 3), 4), ((20, 21), 260), ((9,), 3), ((2, 3, 2, 6, 7), 4)],
)
def test_awkward_shapes_come_back(make_result, assert_same, tmp_path, shape, k):
    result = make_result(shape, k)
    assert_same(load(result.save(tmp_path)), result)


def test_a_movie_comes_back_as_a_movie(make_result, assert_same, tmp_path):
    movie = make_result(kind=MovieUnmixing, wavelengths=np.arange(8.0), wavelength_unit=None)
    assert_same(load(movie.save(tmp_path)), movie)
    assert (tmp_path / "spectra.csv").read_text().startswith("frame,")


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(
    shape=st.lists(st.integers(1, 7), min_size=1, max_size=5).map(tuple),
    k=st.integers(1, 5),
    chunk=st.none() | st.lists(st.integers(2, 7), min_size=6, max_size=6),
    stripe_bytes=st.sampled_from([700, 4000, 10**6]),
    on_a_map=st.booleans(),
    lazy_load=st.booleans(),
)
def test_any_image_comes_back_however_it_is_cut(
    make_result, assert_same, tmp_path_factory, shape, k, chunk, stripe_bytes, on_a_map, lazy_load
):
    place = {"transform": Affine(2, 0, 5, 0, -2, 9)} if on_a_map else {}
    result = saved = make_result(shape, k, **place)
    if chunk:
        maps = {name: getattr(result, name) for name in MAPS}
        saved = result.replace(**{n: da.from_array(m, chunk[: m.ndim]) for n, m in maps.items()})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "report_page", lambda *_: "")
        patch.setattr(stripes, "STRIPE_BYTES", stripe_bytes * max(math.prod(shape) // 100, 1))
        patch.setattr(result_folder, "LAZY_FROM_BYTES", 0 if lazy_load else 2**30)
        loaded = load(saved.save(tmp_path_factory.mktemp("result")))
    assert isinstance(loaded.abundances, da.Array) == lazy_load
    assert_same(loaded, result)


@pytest.mark.parametrize("chunks", [(5, 30), (40, 4), (7, 9)])
def test_lazy_maps_are_computed_once_and_never_whole(make_result, tmp_path, monkeypatch, chunks):
    result = make_result((40, 30))
    joint = np.dstack([getattr(result, name) for name in MAPS])
    computed, progress = [], []

    def count(block):
        computed.append(block.size)
        return block

    shared = da.from_array(joint, (*chunks, -1)).map_blocks(count, meta=joint[:0, :0])
    lazy = result.replace(
        abundances=shared[..., :3],
        amounts=shared[..., 3:6],
        labels=shared[..., 6].astype(np.uint8),
        residual=shared[..., 7],
    )
    monkeypatch.setattr(stripes, "STRIPE_BYTES", joint.nbytes // 4)

    lazy.save(tmp_path / "lazy", envi=True, progress=lambda _: progress.append(sum(computed)))

    assert sum(computed) == joint.size
    assert np.diff(progress).max() < joint.size / 3
    result.save(tmp_path / "eager", envi=True)
    for name in ("report.html", "amounts.img"):
        assert (tmp_path / "lazy" / name).read_bytes() == (tmp_path / "eager" / name).read_bytes()


def test_large_maps_become_bigtiff(make_result, assert_same, tmp_path, monkeypatch, no_report):
    monkeypatch.setattr(tiff_export, "_BIGTIFF_FROM", 100)
    for index, place in enumerate([{}, {"transform": Affine(2, 0, 5, 0, -2, 9)}]):
        result = make_result(**place)
        folder = result.save(tmp_path / str(index))
        with tifffile.TiffFile(folder / "amounts.tif") as tiff:
            assert tiff.is_bigtiff
        assert_same(load(folder), result)


def test_a_lazy_result_can_be_saved_over_itself(make_result, tmp_path, monkeypatch, no_report):
    monkeypatch.setattr(result_folder, "LAZY_FROM_BYTES", 0)
    result = make_result()
    loaded = load(result.save(tmp_path))
    loaded.names[0] = "Soil"
    loaded.save(tmp_path, overwrite=True)
    assert load(tmp_path).names[0] == "Soil"
    np.testing.assert_array_equal(load(tmp_path).amounts, result.amounts)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"names": ["a"]}, "names must be a list of 3"),
        ({"colors": ["red", "#000000", "#000000"]}, "colors must be"),
        ({"residual": np.zeros((7, 6))}, r"residual has shape \(7, 6\)"),
        ({"labels": np.full((6, 7), 9)}, "only 0 to 3 have a name"),
    ],
)
def test_a_result_that_was_edited_wrongly_is_refused(make_result, tmp_path, changes, message):
    with pytest.raises(ValueError, match=message):
        make_result(**changes).save(tmp_path / "result")
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def whole(make_result, tmp_path_factory):
    return make_result().save(tmp_path_factory.mktemp("whole"))


class TestDamage:
    @pytest.fixture
    def folder(self, whole, tmp_path):
        return shutil.copytree(whole, tmp_path / "result")

    @staticmethod
    def edit(folder, **changes):
        record = json.loads((folder / "result.json").read_text())
        (folder / "result.json").write_text(json.dumps({**record, **changes}))

    @pytest.mark.parametrize("name", ["result.json", "spectra.csv", "labels.tif", "amounts.tif"])
    def test_missing_file(self, folder, name):
        (folder / name).unlink()
        with pytest.raises((ValueError, FileNotFoundError), match=name):
            load(folder)

    @pytest.mark.parametrize("name", ["result.json", "abundances.tif", "residual.tif"])
    @pytest.mark.parametrize("spoil", [lambda b: b[:-40], lambda b: b"", lambda b: bytes(len(b))])
    def test_spoilt_file(self, folder, name, spoil):
        (folder / name).write_bytes(spoil((folder / name).read_bytes()))
        with pytest.raises(ValueError, match=f"damaged: {name}"):
            load(folder)

    def test_map_of_another_result(self, folder, make_result, tmp_path):
        shutil.copy(make_result((7, 6), 4).save(tmp_path / "other") / "amounts.tif", folder)
        with pytest.raises(ValueError, match=r"amounts\.tif does not have the shape"):
            load(folder)

    @pytest.mark.parametrize(
        "changes",
        [
            {"spectra": None},
            {"names": ["one"]},
            {"wavelengths": [1, 2]},
            {"shares": None},
            {"kind": "other"},
            {"image_shape": [7, 6]},
            {"image_shape": [10**9, 10**9]},
            {"fit": 3},
            {"crs": "nowhere"},
            {"warnings": 3},
            {"format_version": "one"},
        ],
    )
    def test_wrong_entry(self, folder, changes):
        self.edit(folder, **changes)
        with pytest.raises(ValueError, match="is damaged"):
            load(folder)

    def test_newer_version(self, folder):
        self.edit(folder, format_version=2)
        with pytest.raises(ValueError, match=r"version 2, from a newer release.*upgrade"):
            load(folder)

    def test_unknown_entries_are_passed_over(self, folder):
        self.edit(folder, added_later=[1, 2])
        assert load(folder).warnings == []

    def test_an_edited_table_is_pointed_out(self, folder, make_result):
        (folder / "spectra.csv").write_text("band;a\n0;0,5\n")
        loaded = load(folder)
        np.testing.assert_array_equal(loaded.spectra, make_result().spectra)
        assert "spectra.csv" in loaded.warnings[0]

    def test_no_folder(self, tmp_path):
        with pytest.raises(FileNotFoundError, match="no such folder"):
            load(tmp_path / "mistyped")
