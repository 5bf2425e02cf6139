"""LIF, CZI, ND2 and the TIFF dialects, on small files built to each layout."""

import struct
import sys
from types import SimpleNamespace

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from sparse_archetypes import read_cube
from sparse_archetypes.io.readers.channels import names_transmitted_light


@pytest.fixture
def planes():
    """(channel, row, column), with values that need both bytes."""
    return np.arange(3 * 4 * 6, dtype="<u2").reshape(3, 4, 6) * 50


def assert_bands(cube, planes):
    assert_array_equal(cube.data, np.moveaxis(planes, 0, -1))


@pytest.mark.parametrize(
    ("name", "extra"),
    [(f"x.{ending}", "microscopy") for ending in ("lif", "czi", "nd2", "wdf")]
    + [("x.bcf", "electron"), ("x.dm4", "electron")],
)
def test_a_missing_extra_is_one_line(tmp_path, monkeypatch, name, extra):
    rosetta = ("rsciio.bruker", "rsciio.digitalmicrograph")
    for library in ("liffile", "czifile", "nd2", "renishawWiRE", *rosetta):
        monkeypatch.setitem(sys.modules, library, None)
    (tmp_path / name).write_bytes(b"?")
    line = rf'^.*{name} is a .*: pip install "sparse-archetypes\[{extra}\]"$'
    with pytest.raises(ValueError, match=line):
        read_cube(tmp_path / name)


def test_names_of_transmitted_light():
    lamps = ["T PMT", "T-PMT-T2", "ChD-T1", "ESID", "TD", "PMT Trans", "TL Brightfield", "DIC"]
    stains = ["trans-Golgi", "Transferrin", "td-Tomato", "S phase", "pH", "BFP", "PMT 1", ""]
    assert all(map(names_transmitted_light, lamps))
    assert not any(map(names_transmitted_light, stains))


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("position", range(3))
@pytest.mark.parametrize(
    "lamp", [{"IlluminationType": "Transmitted"}, {"ContrastMethod": "DIC"}, {"Name": "T PMT"}]
)
def test_ome_leaves_out_transmitted_light(tmp_path, planes, lamp, position, compression):
    channels = [{"EmissionWavelength": 500}, {"EmissionWavelength": 510}]
    channels.insert(position, lamp)
    tags = "".join(
        "<Channel " + " ".join(f'{key}="{value}"' for key, value in each.items()) + "/>"
        for each in channels
    )
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        '<Image><Pixels DimensionOrder="XYCZT" Type="uint16" SizeX="6" SizeY="4" SizeC="3" '
        f'SizeZ="1" SizeT="1">{tags}<TiffData/></Pixels></Image></OME>'
    )
    options = {"photometric": "minisblack", "metadata": None, "compression": compression}
    tifffile.imwrite(tmp_path / "x.ome.tif", planes, description=xml, **options)
    cube = read_cube(tmp_path / "x.ome.tif")
    assert_bands(cube, np.delete(planes, position, 0))
    assert type(cube.data) is not np.ndarray
    assert list(cube.wavelengths) == [500, 510] and "transmitted" in cube.notes[0]


@pytest.mark.parametrize(
    ("labels", "kept"), [(["GFP", "BF", "RFP"], [0, 2]), (["BF 1", "BF 2", "DIC"], [0, 1, 2])]
)
def test_imagej_leaves_out_transmitted_light_unless_that_is_all(tmp_path, planes, labels, kept):
    metadata = {"axes": "CYX", "Labels": labels}
    tifffile.imwrite(tmp_path / "x.tif", planes, imagej=True, metadata=metadata)
    assert_bands(read_cube(tmp_path / "x.tif"), planes[kept])


def test_transmitted_light_is_a_bad_band_wherever_bands_have_names(tmp_path, planes):
    names = ["GFP", "Brightfield", "RFP"]
    (tmp_path / "folder").mkdir()
    for name, plane in zip(names, planes, strict=True):
        tifffile.imwrite(tmp_path / "folder" / f"{name}.tif", plane)
    planes.tofile(tmp_path / "x.img")
    (tmp_path / "x.hdr").write_text(
        "ENVI\nsamples = 6\nlines = 4\nbands = 3\ndata type = 12\ninterleave = bsq\n"
        f"byte order = 0\nband names = {{{', '.join(names)}}}\n"
    )
    for path in ("folder", "x.hdr"):
        cube = read_cube(tmp_path / path)
        assert list(np.array(cube.band_names)[cube.good_bands]) == ["GFP", "RFP"]


@pytest.mark.parametrize(
    ("filters", "names"),
    [(("DAPI", "FITC", "Cy3"),) * 2, (("DAPI", "Cy5", "Cy5"), ("DNA", "CD4", "CD8"))],
)
def test_qptiff_channel_names(tmp_path, planes, filters, names):
    with tifffile.TiffWriter(tmp_path / "x.qptiff") as tiff:
        for plane, name, marker in zip(planes, filters, ("DNA", "CD4", "CD8"), strict=True):
            text = f"<QPI><Name>{name}</Name><Biomarker>{marker}</Biomarker></QPI>"
            tiff.write(plane, description=text, software="PerkinElmer-QPI", metadata=None)
    cube = read_cube(tmp_path / "x.qptiff")
    assert cube.band_names == names
    assert_bands(cube, planes)


def write_lif(path, values, n_channels, hardware="", outer=""):
    """Write planes of 4 x 6 pixels; `outer` describes a dimension outside the channels."""
    dimension = (
        '<DimensionDescription DimID="{}" NumberOfElements="{}" Origin="0" Length="{}" Unit="m" '
        'BitInc="0" BytesInc="{}"/>'
    )
    channels = "".join(
        '<ChannelDescription DataType="0" ChannelTag="0" Resolution="12" Min="0" Max="4095" '
        'NameOfMeasuredQuantity="" Unit="" LUTName="Gray" IsLUTInverted="0" BitInc="0" '
        f'BytesInc="{48 * index}"/>'
        for index in range(n_channels)
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="x"><Children><Element Name="cells">'
        f"<Data><Image><ImageDescription><Channels>{channels}</Channels><Dimensions>"
        f"{dimension.format(1, 6, 1e-6, 2)}{dimension.format(2, 4, 1.5e-6, 12)}{outer}"
        f'</Dimensions></ImageDescription><Attachment Name="HardwareSetting">{hardware}'
        f'</Attachment></Image></Data><Memory Size="{values.nbytes}" MemoryBlockID="M1"/>'
        "</Element></Children></Element></LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 18, 0x2A, values.nbytes, 0x2A, 2)
    path.write_bytes(header + block + "M1".encode("utf-16-le") + values.tobytes())
    return path


def confocal(*detectors):
    """A Leica setting from (number, window) pairs; a detector with no window is the lamp's."""
    parts = [
        f'<Detector Name="PMT {number}" Channel="{number}" IsActive="1"/>'
        f'<MultiBand Channel="{number}" LeftWorld="{window[0]}" RightWorld="{window[1]}"/>'
        if window
        else f'<Detector Name="PMT Trans" Channel="{number}" IsActive="1"/>'
        for number, window in detectors
    ]
    idle = '<Detector Name="HyD 9" Channel="9" IsActive="0"/>'
    return f"<ATLConfocalSettingDefinition>{idle}{''.join(parts)}</ATLConfocalSettingDefinition>"


def test_lif_channels_follow_the_scans_of_a_sequence(tmp_path, planes):
    pytest.importorskip("liffile")
    steps = confocal((1, (500, 540)), (100, None)) + confocal((1, (600, 620)))
    hardware = f"<LDM_Block_Sequential_List>{steps}</LDM_Block_Sequential_List>"
    cube = read_cube(write_lif(tmp_path / "x.lif", planes, 3, hardware))
    assert_bands(cube, planes[[0, 2]])
    assert (list(cube.wavelengths), list(cube.fwhm)) == ([520, 610], [40, 20])
    assert cube.pixel_size == pytest.approx((0.5, 0.2)) and cube.ceiling == 4095


def test_lif_lambda_scan_with_the_lamp_on(tmp_path, planes):
    pytest.importorskip("liffile")
    scan = (
        '<DimensionDescription DimID="5" NumberOfElements="3" Origin="5e-7" Length="2e-8" '
        'Unit="m" BitInc="0" BytesInc="96"/>'
    )
    values = np.stack([planes, planes * 0 + 9], axis=1)
    path = write_lif(tmp_path / "x.lif", values, 2, confocal((1, (500, 510)), (100, None)), scan)
    cube = read_cube(path)
    assert_bands(cube, planes)
    assert list(cube.wavelengths) == [500, 510, 520] and isinstance(cube.data, np.memmap)
    with pytest.raises(ValueError, match="no series 1; it holds 0: cells"):
        read_cube(path, series=1)
    (tmp_path / "cut.lif").write_bytes(path.read_bytes()[:-10])
    with pytest.raises(ValueError, match=r"cut\.lif"):
        read_cube(tmp_path / "cut.lif")


def write_czi(path, tiles, channels, compression=0):
    """Write tiles, each a plane with its start along X, Y, C, S and M, and its reduction."""

    def segment(name, content):
        return struct.pack("<16sqq", name, len(content), len(content)) + content

    content, entries = b"", []
    for plane, starts, reduction in tiles:
        stored = (*plane.shape[::-1], 1, 1, 1)
        entry = struct.pack("<2siqii6xi", b"DV", 1, 112 + len(content), 0, compression, 5)
        for name, start, side in zip("XYCSM", starts, stored, strict=True):
            size = side * reduction if name in "XY" else side
            entry += struct.pack("<4siifi", name.encode(), start, size, 0, side)
        pixels = plane.tobytes()
        if compression == 5:
            pixels = imagecodecs.zstd_encode(pixels)
        elif compression == 6:
            pixels = b"\3\1\1" + imagecodecs.zstd_encode(pixels[::2] + pixels[1::2])
        sizes = struct.pack("<iiq", 0, 0, len(pixels))
        content += segment(b"ZISRAWSUBBLOCK", sizes + entry.ljust(240, b"\0") + pixels)
        entries.append(entry)
    xml = (
        "<ImageDocument><Metadata><Information><Image><Dimensions>"
        f"<Channels>{channels}</Channels></Dimensions></Image></Information></Metadata>"
        "</ImageDocument>"
    ).encode()
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(xml), 0) + xml)
    listing = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    end = 112 + len(content)
    header = struct.pack("<ii44xqqiq", 1, 0, end + len(metadata), end, 0, 0)
    path.write_bytes(segment(b"ZISRAWFILE", header) + content + metadata + listing)
    return path


@pytest.mark.parametrize("compression", [0, 5, 6])
def test_czi_scenes_tiles_and_channels(tmp_path, planes, compression):
    pytest.importorskip("czifile")
    tiles = []
    for channel, plane in enumerate(planes):
        tiles += [
            (plane[:, 2:], (-98, 7, channel, 0, 1), 1),
            (plane[:, :4], (-100, 7, channel, 0, 0), 1),
            (plane[::2, ::2] * 0, (-100, 7, channel, 0, 2), 2),
            (plane[:3] + 1, (5000, 900, channel, 1, 0), 1),
        ]
    window = "<Channel><DetectionWavelength><Ranges>{}</Ranges></DetectionWavelength></Channel>"
    lamp = "<Channel><IlluminationType>Transmitted</IlluminationType></Channel>"
    channels = window.format("500.5-509.5") + lamp + window.format("510-520")
    path = write_czi(tmp_path / "x.czi", tiles, channels, compression)
    cube = read_cube(path)
    assert_bands(cube, planes[[0, 2]])
    assert_array_equal(cube.data[1:3, 3:5, 1], planes[2, 1:3, 3:5])
    assert (list(cube.wavelengths), list(cube.fwhm)) == ([505, 515], [9, 10])
    assert_bands(read_cube(path, series=1), planes[[0, 2], :3] + 1)


def test_nd2_positions_and_transmitted_light(tmp_path, planes, monkeypatch):
    """No library writes ND2, so an object with the interface of `nd2.ND2File` stands in."""

    def channel(name, emission, *flags):
        return SimpleNamespace(
            channel=SimpleNamespace(name=name, emissionLambdaNm=emission),
            microscope=SimpleNamespace(modalityFlags=flags),
            volume=SimpleNamespace(axesCalibration=(2, 3, 1), axesCalibrated=(True, True, False)),
        )

    class File:
        def __init__(self, path):
            self.sizes = {"T": 2, "P": 3, "C": 3, "Y": 4, "X": 6}
            self.dtype, self.experiment = planes.dtype, []
            self.attributes = SimpleNamespace(bitsPerComponentSignificant=12)
            dyes = channel("a", 520, "fluorescence"), channel("b", 600, "fluorescence")
            self.metadata = SimpleNamespace(channels=[channel("c", None, "diContrast"), *dyes])

        def read_frame(self, number):
            return planes + number

        def __enter__(self):
            return self

        def __exit__(self, *error):
            pass

    monkeypatch.setitem(sys.modules, "nd2", SimpleNamespace(ND2File=File))
    (tmp_path / "x.nd2").write_bytes(b"?")
    cube = read_cube(tmp_path / "x.nd2", series=1)
    assert_bands(cube, np.stack([planes[1:] + 1, planes[1:] + 4], axis=1))
    assert (list(cube.wavelengths), cube.pixel_size) == ([520, 600], (1, 3, 2))
