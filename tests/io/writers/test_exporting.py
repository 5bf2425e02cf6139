"""Other programs' readers (GDAL, tifffile, spectral, an XML parser) judge the files we write."""

import csv
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import spectral.io.envi
import tifffile
from hypothesis import example, given, settings
from hypothesis import strategies as st
from rasterio import CRS, Affine

from sparse_archetypes import Spectra, load, read_cube, read_spectra
from sparse_archetypes.io.exporting import write_labels, write_map, write_spectra

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

NORTH_UP = Affine(30, 0, 5e5, 0, -30, 4e6)
ROTATED = Affine(15 * 3**0.5, 15, 5e5, 15, -15 * 3**0.5, 4e6)
SHEARED = Affine(30, 4, 5e5, 0, -20, 4e6)
ROTATED_POLE = "+proj=ob_tran +o_proj=longlat +o_lat_p=30 +lon_0=10 +R=6371000"


def ome_pixels(path):
    with tifffile.TiffFile(path) as tiff:
        return ElementTree.fromstring(tiff.ome_metadata).find(".//{*}Pixels")


@pytest.mark.parametrize(
    ("crs", "transform", "suffixes"),
    [
        ("EPSG:32633", NORTH_UP, [".tif", ".img"]),
        ("EPSG:32733", ROTATED, [".tif", ".img"]),
        ("EPSG:4326", Affine(1e-4, 0, 13.1, 0, -2e-4, 52.4), [".tif", ".img"]),
        ("EPSG:2263", Affine(3, 0, 1e6, 0, -3, 2e5), [".tif", ".img"]),
        ("EPSG:3035", NORTH_UP, [".tif", ".img"]),
        ("EPSG:32633", SHEARED, [".tif"]),
        (ROTATED_POLE, Affine(0.1, 0, 3, 0, -0.1, 4), [".tif"]),
    ],
)
def test_gdal_finds_every_map_in_its_place(make_result, tmp_path, crs, transform, suffixes):
    result = make_result(crs=CRS.from_user_input(crs), transform=transform)
    result.save(tmp_path, envi=".img" in suffixes)
    for name in ("abundances", "amounts", "labels", "residual"):
        for suffix in suffixes:
            with rasterio.open(tmp_path / f"{name}{suffix}") as dataset:
                assert dataset.crs == result.crs
                assert dataset.transform.almost_equals(transform, 1e-9)
                values = np.moveaxis(dataset.read(), 0, -1).squeeze()
                np.testing.assert_array_equal(values, getattr(result, name))
                np.testing.assert_array_equal(dataset.read_masks(1) > 0, result.labels > 0)
                if values.ndim == 3:
                    assert list(dataset.descriptions) == result.names
    assert load(tmp_path).crs == result.crs


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"crs": "EPSG:32633", "transform": SHEARED}, "sheared"), ({"shape": (2, 6, 7)}, "one plane")],
)
def test_what_envi_cannot_hold_is_refused(make_result, tmp_path, changes, cause):
    with pytest.raises(ValueError, match=cause):
        make_result(**changes).save(tmp_path, envi=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("k", [1, 3, 4])
@pytest.mark.parametrize("place", [{}, {"transform": NORTH_UP}])
def test_three_or_four_maps_are_grey_planes(make_result, tmp_path, k, place):
    result = make_result((40, 50), k, **place)
    write_map(tmp_path / "a.tif", result.abundances, result, names=result.names, stacked=True)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert tiff.pages.first.photometric == tifffile.PHOTOMETRIC.MINISBLACK
        assert not any(tiff.pages.first.extrasamples), "a plane is taken for transparency"
        expected = np.moveaxis(result.abundances, -1, 0).squeeze()
        np.testing.assert_array_equal(tiff.asarray(), expected)


@pytest.mark.parametrize("names", [("T", "Z"), ("Z", "T")])
def test_a_stack_keeps_its_axes_and_scale(make_result, tmp_path, names):
    steps = {"T": (1.5, "s"), "Z": (2.0, "micron")}
    size, units = zip(*(steps[name] for name in names), (0.5, "µm"), (250.0, "nm"), strict=True)
    result = make_result(
        (2, 5, 6, 7), axis_names=(*names, "Y", "X"), pixel_size=size, pixel_units=units
    )
    path = result.save(tmp_path) / "amounts.tif"

    with tifffile.TiffFile(path) as tiff:
        assert tiff.series[0].axes == "".join(names) + "CYX"
        np.testing.assert_array_equal(tiff.asarray(), np.moveaxis(result.amounts, -1, 2))
        assert tiff.pages.first.resolution == pytest.approx((40_000, 20_000))
    pixels = ome_pixels(path)
    keys = ("PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ", "TimeIncrement")
    found = [(float(pixels.get(key)), pixels.get(f"{key}Unit")) for key in keys]
    assert found == [(250, "nm"), (0.5, "µm"), (2, "µm"), (1.5, "s")]
    color = int(pixels.find("{*}Channel").get("Color")).to_bytes(4, signed=True)
    assert f"#{color.hex()}" == f"{result.colors[0]}ff"


def test_an_unknown_pixel_size_is_not_made_up(make_result, tmp_path):
    result = make_result(pixel_size=(1.0, 1.0), pixel_units=(None, None))
    write_map(tmp_path / "r.tif", result.residual, result, names=["Residual"])
    assert "PhysicalSizeX" not in ome_pixels(tmp_path / "r.tif").attrib


@pytest.mark.parametrize("suffix", [".tif", ".img"])
@pytest.mark.parametrize("k", [3, 300])
def test_a_class_map_has_names_and_colours(make_result, tmp_path, suffix, k):
    result = make_result(k=k, transform=NORTH_UP)
    result.names[1] = "clay, wet}"
    path = tmp_path / f"classes{suffix}"
    written = write_labels(path, result.labels, result, names=result.names, colors=result.colors)

    assert written[0] == path
    assert set(written) == set(tmp_path.iterdir())
    with rasterio.open(path) as dataset:
        np.testing.assert_array_equal(dataset.read(1), result.labels)
        assert f"#{bytes(dataset.colormap(1)[k][:3]).hex()}" == result.colors[-1]
    if suffix == ".img":
        header = spectral.io.envi.read_envi_header(written[1])
        assert header["file type"] == "ENVI Classification"
        assert int(header["classes"]) == len(header["class names"]) == k + 1
        assert len(header["class lookup"]) == 3 * (k + 1)
        assert header["class names"][:3] == ["Unclassified", "Archetype 1", "clay; wet)"]
    else:
        categories = ElementTree.parse(written[1]).findall(".//Category")
        assert [category.text for category in categories] == ["Unclassified", *result.names]


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(name=st.text(st.characters() | st.sampled_from(list("=+-@'\"{},;<>&\n\t ")), max_size=12))
@example(name="=HYPERLINK(1)")
@example(name=' \t-2+3"/><b>&amp;')
@example(name="a}\nbands = 9\n;{")
@example(name="{dimorder} µ")
def test_any_name_stays_text(make_result, tmp_path_factory, name):
    folder = tmp_path_factory.mktemp("names")
    result = make_result(names=["first", name, "last"])
    options = {"names": result.names, "stacked": True}
    write_spectra(folder / "table.csv", result)
    write_spectra(folder / "library.sli", result)
    write_map(folder / "envi.hdr", result.amounts, **options)
    write_map(folder / "ome.tif", result.amounts, **options)
    write_map(folder / "geo.tif", result.amounts, result.replace(transform=NORTH_UP), **options)

    with (folder / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        in_table = next(csv.reader(file))[1:]
    assert not in_table[1].lstrip().startswith(tuple("=+-@"))
    with rasterio.open(folder / "envi.img") as envi, rasterio.open(folder / "geo.tif") as geo:
        in_envi, in_geotiff = envi.descriptions, geo.descriptions
    in_ome = [channel.get("Name") for channel in ome_pixels(folder / "ome.tif").iter("*")]
    in_ome = [text for text in in_ome if text is not None]
    in_library = read_spectra(folder / "library.sli").names
    for names in (in_table, in_envi, in_geotiff, in_ome, in_library):
        assert (names[0], names[2], len(names)) == ("first", "last", 3)
    if name.isprintable() and name.strip() == name != "":
        assert in_ome[1] == in_geotiff[1] == read_spectra(folder / "table.csv").names[1] == name


@pytest.mark.parametrize("suffix", [".csv", ".sli"])
@pytest.mark.parametrize(
    ("wavelengths", "unit"), [(True, "nm"), (True, "1/cm"), (True, None), (False, None)]
)
def test_spectra_read_back(make_result, tmp_path, suffix, wavelengths, unit):
    result = make_result(wavelength_unit=unit, **({} if wavelengths else {"wavelengths": None}))
    back = read_spectra(write_spectra(tmp_path / f"s{suffix}", result)[0])
    np.testing.assert_allclose(back.values, result.spectra, rtol=0 if suffix == ".csv" else 1e-7)
    np.testing.assert_equal(back.wavelengths, result.wavelengths)
    assert (back.names, back.wavelength_unit) == (result.names, unit)


def test_spectral_python_opens_the_library(tmp_path):
    values = np.arange(8.0).reshape(2, 4)
    spectra = Spectra(values, names=["a", "b"], wavelengths=[4, 5, 6, 7], wavelength_unit="nm")
    data, header = write_spectra(tmp_path / "s.sli", spectra)
    library = spectral.io.envi.open(header, data)
    np.testing.assert_array_equal(library.spectra, values)
    assert (library.names, library.bands.centers) == (["a", "b"], [4, 5, 6, 7])


@pytest.mark.parametrize("name", ["amounts.tif", "amounts.img", "amounts.hdr"])
def test_our_reader_opens_the_maps_of_a_result_folder(make_result, tmp_path, name):
    result = make_result(crs=CRS.from_epsg(32633), transform=NORTH_UP)
    cube = read_cube(result.save(tmp_path, envi=True) / name)
    np.testing.assert_array_equal(cube.data, result.amounts)
    assert (cube.crs, cube.transform) == (result.crs, result.transform)


def test_single_files_refuse_what_would_go_wrong(make_result, tmp_path):
    result = make_result()
    with pytest.raises(ValueError, match=r"must end in one of \.csv, \.sli"):
        write_spectra(tmp_path / "s.xlsx", result)
    with pytest.raises(ValueError, match="names must be a list of 3"):
        write_map(tmp_path / "m.tif", result.amounts, names=["one"], stacked=True)
    (tmp_path / "scene.hdr").write_text("the header of scene.bil")
    with pytest.raises(FileExistsError, match="belongs to another file"):
        write_spectra(tmp_path / "scene.sli", result)
    assert [path.name for path in tmp_path.iterdir()] == ["scene.hdr"]
