import pickle
import struct

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from sparse_archetypes import read_cube


@pytest.fixture
def planes(scene):
    return (scene * 1000).astype("u2").transpose(2, 0, 1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.tif"


def bands_last(planes):
    return np.moveaxis(planes, 0, -1)


@pytest.mark.parametrize("interleave", ["pixel", "band"])
@pytest.mark.parametrize("compress", [None, "lzw", "deflate", "zstd"])
def test_geotiff_layouts(write_raster, scene, interleave, compress):
    found = read_cube(write_raster(scene, interleave=interleave, compress=compress))
    assert_array_equal(found.data, scene)
    assert found.crs.to_epsg() == 32633
    assert found.transform.to_gdal() == (5e5, 30, 0, 4e6, 0, -30)


@pytest.mark.parametrize("metadata", [None, {}])
def test_plain_pages_are_the_bands(path, planes, metadata):
    tifffile.imwrite(path, planes, metadata=metadata)
    found = read_cube(path)
    assert_array_equal(found.data, bands_last(planes))
    assert isinstance(found.data, np.memmap)
    assert "axis 0" in found.notes[0]


@pytest.mark.parametrize(
    "options",
    [
        {"tile": (16, 16)},
        {"rowsperstrip": 5, "compression": "zlib", "predictor": True},
        {"tile": (16, 32), "compression": "lzw", "byteorder": ">", "bigtiff": True},
    ],
)
@pytest.mark.parametrize("planarconfig", [None, "contig", "separate"])
def test_any_window_of_strips_and_tiles(path, monkeypatch, options, planarconfig):
    monkeypatch.setattr("sparse_archetypes.io.readers.lazy._BLOCK_BYTES", 1000)
    values = np.random.default_rng(0).integers(0, 4000, (37, 45, 5), "u2")
    stored = values if planarconfig == "contig" else values.transpose(2, 0, 1)
    tifffile.imwrite(path, stored, photometric="minisblack", planarconfig=planarconfig, **options)
    data = read_cube(path).data
    assert data.numblocks[0] > 1
    for window in (np.s_[:], np.s_[15:18, 30:, 1:3], np.s_[36, ::-7], np.s_[..., 4], np.s_[3:3]):
        assert_array_equal(data[window], values[window])


def test_many_small_pages_share_blocks(path):
    frames = np.random.default_rng(0).integers(0, 4000, (600, 5, 6), "u2")
    tifffile.imwrite(path, frames, compression="zlib")
    data = read_cube(path).data
    assert data.npartitions <= 100
    assert_array_equal(data, bands_last(frames))


def test_one_plane_reads_no_other(path, planes):
    tifffile.imwrite(path, planes, compression="zlib")
    with tifffile.TiffFile(path) as file:
        offset = file.pages[5].dataoffsets[0]
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(b"damage")
    data = read_cube(path).data
    assert_array_equal(data[..., 4], planes[4])
    with pytest.raises(ValueError, match=r"x\.tif cannot be read as TIFF"):
        data[..., 5].compute()


@pytest.mark.parametrize("axes", ["ZYX", "TYX", "ZCYX"])
def test_the_only_other_axis_becomes_the_bands(path, planes, axes):
    stored = planes[:, None] if axes == "ZCYX" else planes
    labels = [f"{400 + 10 * index} nm" for index in range(8)]
    tifffile.imwrite(path, stored, imagej=True, metadata={"axes": axes, "Labels": labels})
    found = read_cube(path)
    assert_array_equal(found.data, bands_last(planes))
    assert (found.axis_names, found.band_axis_name) == (("Y", "X"), axes[0])
    assert found.wavelengths[-1] == 470 and found.wavelength_unit == "nm"
    assert any(f"({axes[0]}, length 8) was taken as the bands" in note for note in found.notes)


def test_hyperstack_has_channels_as_bands_unless_told(path, planes):
    stack = np.stack([planes, planes + 1, planes + 2])
    metadata = {"axes": "ZCYX", "unit": "micron", "spacing": 2, "Labels": list("abcdefgh") * 3}
    tifffile.imwrite(path, stack, imagej=True, resolution=(4, 2), metadata=metadata)
    found = read_cube(path)
    assert_array_equal(found.data, stack.transpose(0, 2, 3, 1))
    assert (found.axis_names, found.pixel_size) == (("Z", "Y", "X"), (2, 0.5, 0.25))
    assert found.pixel_units == ("µm",) * 3 and found.band_names == tuple("abcdefgh")
    for axis in ("z", 0, -4, "0"):
        other = read_cube(path, band_axis=axis)
        assert_array_equal(other.data, stack.transpose(1, 2, 3, 0))
        assert other.axis_names == ("C", "Y", "X") and other.band_names is None
    with pytest.raises(ValueError, match=r"no axis 'T'.*Z, C, Y, X"):
        read_cube(path, band_axis="T")


def test_time_and_depth_without_channels_must_be_chosen(path, planes):
    tifffile.imwrite(path, planes.reshape(2, 4, 6, 7), imagej=True, metadata={"axes": "TZYX"})
    with pytest.raises(ValueError, match=r"T, Z, Y, X.*band_axis"):
        read_cube(path)
    assert read_cube(path, band_axis="Z").shape == (2, 6, 7, 4)


def test_imagej_signed_values(path, planes):
    metadata = {"axes": "CYX", "cf": 0, "c0": -32768.0, "c1": 1.0}
    tifffile.imwrite(path, planes + 32768, imagej=True, metadata=metadata)
    found = read_cube(path)
    assert_array_equal(found.data * found.gain + found.offset, bands_last(planes))


def test_ome_metadata(path, planes):
    channels = {"Name": list("abcdefgh"), "EmissionWavelength": list(range(500, 580, 10))}
    metadata = {"axes": "TCYX", "Channel": channels, "SignificantBits": 12, "TimeIncrement": 5}
    metadata |= {"PhysicalSizeX": 0.25, "PhysicalSizeY": 500, "PhysicalSizeYUnit": "nm"}
    tifffile.imwrite(path, np.stack([planes, planes]), ome=True, metadata=metadata)
    found = read_cube(path)
    assert found.shape == (2, 6, 7, 8) and found.axis_names == ("T", "Y", "X")
    assert (found.pixel_size, found.pixel_units) == ((5, 500, 0.25), ("s", "nm", "µm"))
    assert found.wavelengths.tolist() == channels["EmissionWavelength"]
    assert (found.wavelength_unit, found.ceiling, found.band_names[0]) == ("nm", 4095, "a")


def test_ome_lambda_axis(path, planes):
    tifffile.imwrite(path, planes.reshape(2, 4, 6, 7), ome=True, metadata={"axes": "CEYX"})
    assert read_cube(path).wavelengths is None
    xml = tifffile.tiffcomment(path)
    scale = 'Start="500" Step="10" End="530" Unit="nm"'
    tifffile.tiffcomment(path, xml.replace('Start="0" End="3"', scale).encode())
    found = read_cube(path)
    assert found.shape == (2, 6, 7, 4) and found.wavelengths.tolist() == [500, 510, 520, 530]


def test_appended_planes_are_stacked(path, planes):
    for plane in planes:
        tifffile.imwrite(path, plane, append=True)
    found = read_cube(path)
    assert_array_equal(found.data, bands_last(planes))
    assert "8 separate planes" in found.notes[0]


def test_pages_that_differ_in_compression_keep_their_order(path, planes):
    with tifffile.TiffWriter(path) as writer:
        for index, plane in enumerate(planes):
            writer.write(plane, metadata=None, compression="zlib" if index % 3 else None)
    assert_array_equal(read_cube(path).data, bands_last(planes))


def test_positions_are_counted_and_can_be_chosen(path, planes):
    with tifffile.TiffWriter(path, ome=True) as writer:
        for step in (1, 2):
            writer.write(planes * step, metadata={"axes": "CYX", "PhysicalSizeX": step})
    assert "2 images" in read_cube(path).notes[0] and "Image 0" in read_cube(path).notes[0]
    second = read_cube(path, series=1)
    assert_array_equal(second.data, bands_last(planes * 2))
    assert second.pixel_size == (1, 2)
    with pytest.raises(ValueError, match="no series 2"):
        read_cube(path, series=2)


def test_overviews_are_not_read(write_raster, scene):
    values = np.tile(scene, (8, 8, 1))
    found = read_cube(write_raster(values, edit=lambda file: file.build_overviews([2, 4])))
    assert_array_equal(found.data, values)
    assert found.notes == ()


def test_ome_in_two_files(tmp_path, planes):
    parts = "".join(
        f'<TiffData FirstC="{4 * i}" PlaneCount="4"><UUID FileName="{i}.ome.tif">urn:uuid:{i}'
        "</UUID></TiffData>"
        for i in (0, 1)
    )
    for index in (0, 1):
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{index}"><Image ID="Image:0"><Pixels DimensionOrder="XYCZT" '
            f'Type="uint16" SizeX="7" SizeY="6" SizeC="8" SizeZ="1" SizeT="1">{parts}'
            "</Pixels></Image></OME>"
        )
        options = {"description": xml, "metadata": None, "photometric": "minisblack"}
        tifffile.imwrite(tmp_path / f"{index}.ome.tif", planes[4 * index :][:4], **options)
    for name in ("0.ome.tif", "1.ome.tif"):
        data = pickle.loads(pickle.dumps(read_cube(tmp_path / name).data))
        assert_array_equal(data, bands_last(planes))
    (tmp_path / "1.ome.tif").unlink()
    with pytest.raises(ValueError, match=r"missing: 1\.ome\.tif"):
        read_cube(tmp_path / "0.ome.tif")


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True},
        {"imagej": True, "compression": "zlib"},
        {"ome": True},
        {},
        {"compression": "zlib"},
        {"metadata": None},
        {"metadata": None, "compression": "zlib"},
        {"photometric": "minisblack", "planarconfig": "separate"},
    ],
)
def test_a_file_cut_anywhere_is_refused_or_whole(path, planes, options, caplog):
    tifffile.imwrite(path, planes, **options)
    content = path.read_bytes()
    for size in range(1, len(content), 37):
        path.write_bytes(content[:size])
        try:
            data = read_cube(path).data
        except ValueError as error:
            assert "x.tif" in str(error)
        else:
            assert_array_equal(data, bands_last(planes))
    assert not caplog.records


@pytest.mark.parametrize("compression", [None, "zlib", "lzw"])
def test_a_page_that_claims_more_than_it_holds(path, planes, compression):
    tifffile.imwrite(path, planes[0], compression=compression, metadata=None)
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages[0].tags["ImageWidth"].overwrite(10**8)
    with pytest.raises(ValueError, match=r"x\.tif is (damaged|truncated)"):
        read_cube(path)


def test_imagej_stack_cut_after_three_planes(path, planes):
    tifffile.imwrite(path, planes, imagej=True)
    content = path.read_bytes()
    path.write_bytes(content[: content.index(planes[3].tobytes())])
    with pytest.raises(ValueError, match="truncated: it declares 8 planes"):
        read_cube(path)


def write_lsm(path, planes, ranges):
    """Write the least that makes an LSM file: the info record, an image and its thumbnail."""
    info = np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    info["MagicNumber"], info["StructureSize"], info["DataType"] = 0x0400494C, info.nbytes, 2
    info["DimensionChannels"], info["DimensionY"], info["DimensionX"] = planes.shape
    info["DimensionZ"] = info["DimensionTime"] = 1
    info["VoxelSizeX"] = info["VoxelSizeY"] = 2e-7
    info["OffsetChannelWavelength"] = 4096
    options = {"planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter(path) as writer:
        tag = (34412, "B", info.nbytes, info.tobytes(), True)
        writer.write(planes, photometric="minisblack", extratags=[tag], **options)
        writer.write(np.zeros((3, 2, 2), "u1"), photometric="rgb", subfiletype=1, **options)
    table = struct.pack("<i", len(ranges)) + (np.array(ranges) * 1e-9).tobytes()
    path.write_bytes(path.read_bytes().ljust(4096, b"\0") + table)


@pytest.mark.parametrize("place", [3, 1])
def test_lsm_leaves_out_the_channel_without_a_range(tmp_path, planes, place):
    ranges = [(500, 510), (510, 520), (520, 530)]
    ranges.insert(place, (0, 0))
    write_lsm(tmp_path / "x.lsm", planes[:4], ranges)
    found = read_cube(tmp_path / "x.lsm")
    assert_array_equal(found.data, bands_last(np.delete(planes[:4], place, axis=0)))
    assert found.wavelengths.tolist() == [505, 515, 525] and found.fwhm.tolist() == [10] * 3
    assert f"Left out channel {place}" in found.notes[0]
    assert found.ceiling == 4095
    assert_allclose(found.pixel_size, 0.2)


def test_nodata_matches_in_any_type(write_raster, scene):
    values = scene.astype("f4")
    values[0, 0] = -3.4e38
    found = read_cube(write_raster(values, nodata=-3.4e38))
    assert (np.asarray(found.data, float) == found.nodata).sum() == 8


def test_scale_offset_and_band_metadata(write_raster):
    def edit(file):
        file.scales, file.offsets = [0.0001] * 2, [-0.1] * 2
        file.update_tags(1, wavelength=0.4, wavelength_units="Micrometers", fwhm=0.01, bbl=0)
        file.update_tags(2, wavelength=0.5, wavelength_units="Micrometers", fwhm=0.02, bbl=1)

    found = read_cube(write_raster(np.full((2, 3, 2), 2000, "u2"), edit=edit, nbits=12))
    assert_allclose(np.asarray(found.data) * found.gain + found.offset, 0.1)
    assert (found.wavelengths.tolist(), found.fwhm.tolist()) == ([400, 500], [10, 20])
    assert found.good_bands.tolist() == [False, True] and found.ceiling == 4095


def test_sparse_geotiff_has_nodata_in_its_holes(write_raster):
    values = np.full((32, 32, 2), -9999, "i2")
    values[:16, :16] = 5
    tiles = {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True}
    assert_array_equal(read_cube(write_raster(values, nodata=-9999, **tiles)).data, values)


def test_jpeg_compression_agrees_with_gdal(write_raster):
    import rasterio

    values = np.broadcast_to(np.array([200, 90, 30], "u1"), (40, 50, 3))
    path = write_raster(values, compress="jpeg", photometric="ycbcr")
    with rasterio.open(path) as file:
        assert_allclose(np.asarray(read_cube(path).data), bands_last(file.read()), atol=1)


@pytest.mark.parametrize("is_alpha", [True, False])
def test_a_fourth_band_is_transparency_only_if_it_looks_so(path, scene, is_alpha):
    values = (scene[..., :4] * 255).astype("u1")
    if is_alpha:
        values[..., 3] = 255
    tifffile.imwrite(path, values, photometric="rgb")
    assert read_cube(path).good_bands.tolist() == [True, True, True, not is_alpha]


def test_files_beside_a_tiff(path, cube, write_envi):
    tifffile.imwrite(path, cube, photometric="minisblack", planarconfig="contig")
    path.with_suffix(".tfw").write_text("2\n0\n0\n-2\n101\n199\n")
    header = write_envi(wavelength="{1,2,3,4}", image=None)
    assert read_cube(path).wavelengths is None
    write_envi(wavelength="{1,2,3,4}", image=None, file_type="TIFF")
    for found in (read_cube(path), read_cube(header)):
        assert_array_equal(found.data, cube)
        assert found.wavelengths.tolist() == [1, 2, 3, 4]
        assert found.transform.to_gdal() == (100, 2, 0, 200, 0, -2)


def test_unknown_compression_names_the_package(path, planes):
    tifffile.imwrite(path, planes[0], compression="zlib")
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages[0].tags["Compression"].overwrite(32909)
    with pytest.raises(ValueError, match="imagecodecs"):
        read_cube(path)


def test_a_bands_last_array_saved_as_pages(path):
    values = np.random.default_rng(0).random((9, 9, 5))
    tifffile.imwrite(path, values)
    assert "set band_axis=2" in read_cube(path).warnings[0]
    found = read_cube(path, band_axis=2)
    assert_array_equal(found.data, values)
    assert found.axis_names == ("Y", "X")
