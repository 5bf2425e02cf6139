import numpy as np
import pytest
import rasterio
import rasterio.shutil
from affine import Affine
from numpy.testing import assert_array_equal

from sparse_archetypes import read_cube, read_mask, unmix

CLASSES = np.random.default_rng(0).integers(0, 6, (24, 30)).astype("u1")


@pytest.mark.parametrize("values", [4, [4, 5], {0, 2}, range(3), np.array([1.0]), [9]])
def test_values_count_even_if_one_is_the_no_data_value(write, values):
    path = write(CLASSES, nodata=0)
    wanted = np.isin(CLASSES, list(values) if np.iterable(values) else values)
    assert_array_equal(read_mask(path, values=values), wanted, strict=True)
    assert_array_equal(read_mask(path, values=values, invert=True), ~wanted)


def test_a_fraction_is_compared_in_the_files_own_type(write):
    assert_array_equal(read_mask(write(CLASSES.astype("f4") / 10), values=0.1), CLASSES == 1)


@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "i2", ">i4", "u4", "i8", "u8"])
def test_bits_agree_with_pythons_integers(tmp_path, dtype):
    rng = np.random.default_rng(0)
    n_bits = 8 * np.dtype(dtype).itemsize
    flags = np.frombuffer(rng.bytes(20 * n_bits // 8), dtype).reshape(4, 5)
    np.save(tmp_path / "flags.npy", flags)
    for bits in ([0], [n_bits - 1], [1, 3, 3]):
        wanted = [[any(flag >> bit & 1 for bit in bits) for flag in row] for row in flags.tolist()]
        assert read_mask(tmp_path / "flags.npy", bits=bits).tolist() == wanted


def test_bits_of_flags_that_became_floats(write):
    flags = np.where(CLASSES == 5, np.nan, CLASSES).astype("f4")
    assert_array_equal(read_mask(write(flags), bits=2), CLASSES == 4)
    with pytest.raises(ValueError, match="fractions"):
        read_mask(write(flags / 3), bits=2)


def test_landsats_clear_pixels(data_dir):
    folder = data_dir / "delivered" / "landsat_L2SP"
    (flags,), (band,) = folder.glob("*QA_PIXEL.TIF"), folder.glob("*SR_B1.TIF")
    clear = read_mask(flags, band, bits=6) & read_mask(flags, band, bits=range(5), invert=True)
    assert clear.sum() == 2615


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": 1, "bits": 1}, "not both"),
        ({"values": []}, "empty"),
        ({"values": "forest"}, "numbers"),
        ({"bits": 8}, "0 to 7"),
        ({"bits": -1}, "0 to 7"),
        ({"bits": 1.5}, "0 to 7"),
        ({"band": 1}, "no axis of bands"),
        ({"attribute": "crop", "values": 1}, "attribute does not apply"),
        ({"like": np.ones((30, 24, 3))}, r"mask\.tif must .* \(30, 24\)"),
    ],
)
def test_options_that_do_not_fit(write, options, message):
    with pytest.raises(ValueError, match=message):
        read_mask(write(CLASSES), **options)


def test_one_band_of_several(write):
    path = write(np.stack([number == CLASSES for number in range(6)]).astype("u1"))
    with rasterio.open(path, "r+") as file:
        file.descriptions = ("clear", "snow", "shadow", "haze", "smoke", "cloud")
    with pytest.raises(ValueError, match=r"6 bands.*Pick it with band"):
        read_mask(path)
    assert_array_equal(read_mask(path, band=2), CLASSES == 2)
    assert_array_equal(read_mask(path, band="cloud", invert=True), CLASSES != 5)
    with pytest.raises(ValueError, match="no band 6: it has 0 to 5"):
        read_mask(path, band=6)


def test_the_bands_of_an_array_with_unnamed_axes_come_last(tmp_path):
    np.save(tmp_path / "x.npy", np.dstack([CLASSES == 1, CLASSES == 2]))
    assert_array_equal(read_mask(tmp_path / "x.npy", band=1), CLASSES == 2)


def test_the_colours_of_a_picture_have_no_one_value(write):
    with pytest.raises(ValueError, match="3 bands"):
        read_mask(write(np.stack([CLASSES] * 3)), values=1)


AWAY = {
    "141 km off": {"transform": Affine(30, 0, 6e5, 0, -30, 4.1e6)},
    "the next zone": {"crs": "EPSG:32634"},
    "the other hemisphere": {"crs": "EPSG:32733"},
    "half overlapping": {"transform": Affine(30, 0, 500450, 0, -30, 4e6)},
    "in degrees": {"crs": "EPSG:4326", "transform": Affine(1e-3, 0, -75, 0, -1e-3, 1)},
}


@pytest.mark.parametrize("place", AWAY)
@pytest.mark.parametrize("kind", ["GTiff", "ENVI", "class map", "netCDF", "HFA", "PNG"])
def test_a_mask_that_lies_elsewhere_is_refused_in_any_format(write, cube, kind, place):
    def in_format(name, **options):
        endings = {"GTiff": ".tiff", "netCDF": ".nc", "PNG": ".png"}
        source = write(CLASSES, f"{name}.tif", **options)
        path = source.with_suffix(endings.get(kind, ".img"))
        rasterio.shutil.copy(source, path, driver="ENVI" if kind == "class map" else kind)
        if kind == "class map":
            header = path.with_suffix(".hdr")
            header.write_text(header.read_text().replace("ENVI Standard", "ENVI Classification"))
        return path

    assert_array_equal(read_mask(in_format("here"), cube), CLASSES > 0)
    away = in_format("away", **AWAY[place])
    with pytest.raises(ValueError, match="another place"):
        read_mask(away, cube, invert=True)
    with pytest.raises(ValueError, match="another place"):
        unmix(cube, 2, mask=away)


def test_the_refusal_says_where_both_lie(write, cube):
    with pytest.raises(ValueError, match=r"0\.98.*N, 74\.98.*W.*36\.14.*N, 15\.00.*E"):
        read_mask(write(CLASSES, **AWAY["in degrees"]), cube)


def test_the_advice_to_warp_mends_an_overlap(write, cube):
    from rasterio.vrt import WarpedVRT

    with rasterio.open(write(CLASSES, **AWAY["half overlapping"])) as file:
        warped = WarpedVRT(file, transform=cube.transform, height=24, width=30).read(1)
    assert_array_equal(read_mask(write(warped, "warped.tif"), cube)[:, 15:], CLASSES[:, :15] > 0)


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:25833", None])
def test_other_grids_of_the_same_ground(write, cube, crs):
    def read(values, *transform):
        return read_mask(write(values, transform=Affine(*transform), crs=crs), cube, values=3)

    coarse = CLASSES[:12, :15]
    assert_array_equal(read(coarse, 60, 0, 5e5, 0, -60, 4e6), coarse.repeat(2, 0).repeat(2, 1) == 3)
    fine = CLASSES.repeat(3, 0).repeat(3, 1)
    assert_array_equal(read(fine, 10, 0, 5e5, 0, -10, 4e6), CLASSES == 3)
    assert_array_equal(read(CLASSES[::-1], 30, 0, 5e5, 0, 30, 4e6 - 720), CLASSES == 3)
    assert_array_equal(read(np.pad(CLASSES, 9), 30, 0, 5e5 - 270, 0, -30, 4e6 + 270), CLASSES == 3)
    cropped = read(CLASSES[2:, 5:], 30, 0, 5e5 + 150, 0, -30, 4e6 - 60)
    assert_array_equal(cropped, np.pad(CLASSES[2:, 5:] == 3, ((2, 0), (5, 0))))


@pytest.mark.parametrize(("zone", "west"), [(32633, 14.99), (32618, 284.99), (32618, -75.01)])
def test_a_mask_in_degrees(write, cube, centres, zone, west):
    cube = cube.replace(crs=rasterio.CRS.from_epsg(zone))
    land = np.random.default_rng(0).integers(0, 2, (40, 40)).astype("u1")
    path = write(land, crs="EPSG:4326", transform=Affine(1e-3, 0, west, 0, -1e-3, 36.16))
    x, y = centres(cube, 4326)
    wanted = land[((36.16 - y) / 1e-3).astype(int), ((x - west) % 360 / 1e-3).astype(int)]
    assert (read_mask(path, cube) == wanted).mean() > 0.99


def test_like_may_be_a_path_or_a_result(write, tmp_path):
    scene = np.random.default_rng(0).dirichlet([0.3] * 3, (24, 30)).transpose(2, 0, 1)
    path = write(scene, "scene.tif")
    mask = write(CLASSES[:12, :15], transform=Affine(60, 0, 5e5, 0, -60, 4e6))
    result = unmix(path, 3, mask=mask)
    assert result.settings["mask"] == str(mask)
    for like in (path, read_cube(path), result):
        assert_array_equal(read_mask(mask, like), result.labels > 0)
