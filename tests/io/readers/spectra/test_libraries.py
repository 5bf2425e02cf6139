"""Libraries and field spectrometers' files, folders of them, workbooks and lists of numbers."""

import json
import struct
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparse_archetypes import read_spectra
from sparse_archetypes.io.spectra_files import read_numbers

NM = [400, 500, 600]
FRACTIONS = [0.1, 0.25, 0.5]
MEASURED = "400.0\t2000\t200\t10.00\n500.0\t4000\t1000\t25.00\n600.0\t3000\t1500\t50.00\n"
SVC = "/*** Spectra Vista SIG Data ***/\nname= leaf.sig\nunits= Radiance, Radiance\ndata=\n"
SED = "Comment:\nMeasurement: REFLECTANCE\nChannels: 3\nData:\n"
ECOSTRESS = (
    "Name: Sandy  loam\nType: Soil\nClass: Entisol\nX Units: Wavelength (micrometers)\n"
    "Y Units:Reflectance (percent)\nNumber of X Values: 3\n\n0.4\t10\n0.5\t25\n0.6\t50\n"
)


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def asd(version=b"as7", quantity=1, has_panel=True):
    header = bytearray(version.ljust(484, b"\0"))
    header[186] = quantity
    struct.pack_into("<ffB", header, 191, 400, 100, 2)
    struct.pack_into("<H", header, 204, 3)
    if version == b"ASD":
        return bytes(header) + np.array(FRACTIONS).tobytes()
    panel = np.array([2000.0, 4000, 3000])
    between = struct.pack("<h16xH", -has_panel, 2) + b"hi"
    return bytes(header) + (panel * FRACTIONS).tobytes() + between + (panel * has_panel).tobytes()


def workbook(path, **sheets):
    def cell(value):
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        return f"<c><v>{value}</v></c>"

    office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    listing = links = ""
    with zipfile.ZipFile(path, "w") as book:
        for n, (name, rows) in enumerate(sheets.items(), 1):
            body = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
            book.writestr(
                f"xl/worksheets/{n}.xml", f"<worksheet><sheetData>{body}</sheetData></worksheet>"
            )
            listing += f'<sheet name="{name}" sheetId="{n}" r:id="s{n}"/>'
            links += (
                f'<Relationship Id="s{n}" Type="{office}/worksheet" Target="worksheets/{n}.xml"/>'
            )
        book.writestr(
            "xl/workbook.xml", f'<workbook xmlns:r="{office}"><sheets>{listing}</sheets></workbook>'
        )
        book.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        link = f'<Relationship Id="b" Type="{office}/officeDocument" Target="xl/workbook.xml"/>'
        book.writestr("_rels/.rels", f"<Relationships>{link}</Relationships>")
    return path


@pytest.mark.parametrize(
    ("file", "content", "name"),
    [
        ("leaf.sig", SVC + MEASURED, "leaf"),
        ("leaf.txt", SVC + MEASURED.replace(".", ","), "leaf"),
        ("leaf.sed", f"{SED}Wvl\tRad. (Ref.)\tRad. (Target)\tReflect. %\n{MEASURED}", "leaf"),
        ("leaf.sed", f"{SED}Wvl\tReflect. [1.0]\n400\t0.1\n500\t0.25\n600\t0.5\n", "leaf"),
        (
            "leaf.sed",
            f"{SED}Wvl\tRad. (Ref.)\tRad. (Target)\n400\t10\t1\n500\t8\t2\n600\t6\t3",
            "leaf",
        ),
        ("leaf.asd", asd(), "leaf"),
        ("leaf.asd", asd(quantity=0), "leaf"),
        ("leaf.007", asd(b"ASD"), "leaf.007"),
        ("a.spectrum.txt", ECOSTRESS, "Sandy loam"),
        ("e.csv", "Genus,N,Measurement Units,spectra,400,500,600\nPinus,2.5,%,p1,10,25,50", "p1"),
        ("e.csv", "N,id,X400,X500,X600,Wavelength Units\n2.5,7,.1,.25,.5,Nanometers", "7"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_each_format_gives_one_named_reflectance(write, file, content, name):
    spectra = read_spectra(write(file, content))
    assert (spectra.names, spectra.wavelength_unit) == ([name], "nm")
    assert_allclose(spectra.wavelengths, NM)
    assert_allclose(spectra.values, [FRACTIONS])


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("a.asd", asd(quantity=0, has_panel=False), "without a white reference"),
        ("a.asd", asd()[:520], "cannot be read as an ASD file"),
        ("a.sed", f"{SED}Wvl\tRad. (Target)\n400\t1\n500\t2\n", "without a white reference"),
        ("a.sig", SVC + MEASURED[:-12], "line 7 has 2 cells"),
        ("a.sig", SVC + "400 1 2\n500 3 4\n", "has four"),
        ("a.txt", ECOSTRESS.replace("25", "2x"), "line 9, column 2"),
        ("a.txt", " splib07a Record=1: Wavelengths ASD\n0.4\n0.5\n", "holds no spectrum"),
        ("a.xlsx", "not a workbook", "cannot be read as a workbook"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_files_without_reflectance_are_refused(write, file, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_spectra(write(file, content))


def test_real_files(data_dir):
    folder = data_dir / "delivered"
    expected = json.loads((folder / "expected.json").read_text())
    for file in ("ecostress_a.spectrum.txt", "HR.020824.0000.sig"):
        spectra, right = read_spectra(folder / file), expected[file]["expected"]
        assert spectra.values.shape == (1, right["n_bands"])
        ends = np.c_[spectra.wavelengths, spectra.values[0]][[0, -1]]
        assert_allclose(ends, [right["first_nm_and_fraction"], right["last_nm_and_fraction"]])
    field, right = read_spectra(folder / "ribb00003.asd"), expected["ribb00003.asd"]["expected"]
    found = field.resampled(np.array([550.0, 1650]), "nm", 2)
    assert_allclose(found, [[right["at_550_nm"], right["at_1650_nm"]]])
    leaves = read_spectra(folder / "ecosis_example.csv")  # It says "Percent" of its fractions.
    assert (leaves.values.shape, leaves.values[0, 0]) == ((6, 2151), 0.029907192)
    assert (leaves.names[0], leaves.wavelength_unit) == ("BAPI_1_Old", "nm")
    usgs = read_spectra(folder / "liba_MaterialD_01_BECKa_AREF.txt")
    assert (usgs.names, usgs.wavelengths[0]) == (["MaterialD 01"], 205.1)
    berlin = read_spectra(data_dir / "formats" / "library_berlin.sli")
    assert set(berlin.classes) == {"impervious", "vegetation", "soil", "water"}
    assert berlin.attributes["level_3"].count("roof") == 23


def test_the_usgs_archive(write, tmp_path):
    write("splib07a_Wavelengths_BECK.txt", " splib07a Record=1: Wavelengths BECK\n.4\n.5\n.6\n")
    write("splib07a_Wavelengths_ASD.txt", " splib07a Record=2: Wavelengths ASD\n.45\n.5\n.55\n")
    write("errorbars/errorbars_for_splib07a_Oak.txt", " splib07a Record=3: errorbars\n0\n0\n0\n")
    write("ChapterM_Minerals/a.txt", " splib07a Record=4: Talc GDS23   BECKb AREF\n.1\n.3\n.5\n")
    write("ChapterV_Vegetation/b.txt", " splib07a Record=5: Oak ASDFRa AREF\n-1.23e34\n.2\n.4\n")
    library = read_spectra(tmp_path)
    assert (library.names, library.classes) == (["Talc GDS23", "Oak"], ["Minerals", "Vegetation"])
    assert_array_equal(library.wavelengths, [400, 450, 500, 550, 600])
    assert_allclose(library.values, [[0.1, 0.2, 0.3, 0.4, 0.5], [np.nan, np.nan, 0.2, 0.4, np.nan]])
    assert not library.warnings


def test_a_folder_names_after_files_and_counts_what_it_left_out(write, tmp_path):
    for name in ("soil/plot10.csv", "soil/plot2.csv", "grass/plot1.csv"):
        write(name, "nm,reflectance\n400,10\n500,25\n600,50\n")
    write("README.txt", "Measured in May.")
    write("soil/broken.sig", SVC)
    library = read_spectra(tmp_path, scale=0.01)
    assert (library.names, library.classes) == (
        ["plot1", "plot2", "plot10"],
        ["grass", "soil", "soil"],
    )
    assert_allclose(library.values, [FRACTIONS] * 3)
    assert [warning.figures for warning in library.warnings] == [{"files": ["broken.sig"]}]
    with pytest.raises(ValueError, match="broken"):
        read_spectra([tmp_path / "soil/plot2.csv", tmp_path / "soil/broken.sig"])


def test_a_unit_is_given_to_the_files_that_lack_one(write):
    files = [write("a.sig", SVC + MEASURED), write("b.txt", "0.4 1\n0.5 2\n0.6 3\n")]
    library = read_spectra(files, wavelength_unit="um")
    assert (library.names, library.wavelengths.tolist()) == (["a", "b"], NM)
    with pytest.raises(ValueError, match=r"b\.txt"):
        read_spectra(files)


def test_classes_beside_an_envi_library_follow_the_names(write):
    write("lib.sli", np.ones(4, "<f4").tobytes())
    header = "ENVI\nsamples=2\nlines=2\nbands=1\ndata type=4\nbyte order=0\ninterleave=bsq\n"
    path = write("lib.hdr", header + "file type=ENVI Spectral Library\nspectra names={a, b- wet}\n")
    write("lib.csv", 'Name;Brightness;Class\n"b, wet";1;soil\na;2;roof\n')
    assert read_spectra(path).classes == read_spectra(path.parent).classes == ["roof", "soil"]
    write("lib.csv", "Name,Class\nx,soil\ny,roof\n")
    assert read_spectra(path).classes is None


@pytest.mark.parametrize("bands", ["400,500,600", "blue,green,red"])
def test_classes_in_a_table(write, bands):
    library = read_spectra(
        write("a.csv", f"name,type,class,{bands}\na,x,roof,1,2,3\nb,y,soil,4,5,6")
    )
    assert (library.names, library.classes) == (["a", "b"], ["roof", "soil"])
    assert_array_equal(library.values, [[1, 2, 3], [4, 5, 6]])


def test_workbooks(tmp_path):
    table = [["Wavelength (nm)", "soil, dry"], *zip(NM, [1.234, 0.25, 5e-9], strict=True)]
    path = workbook(tmp_path / "a.xlsx", About=[["Year", 2020]], Data=table)
    spectra = read_spectra(path)
    assert (spectra.names, spectra.values.tolist()) == (["soil, dry"], [[1.234, 0.25, 5e-9]])
    path = workbook(path, May=table, June=[["nm", "wet"], [400, 1], [500, 2]])
    with pytest.raises(ValueError, match=r"May, June\. Pick one with variable"):
        read_spectra(path)
    assert read_spectra(path, variable="June").names == ["wet"]
    assert read_numbers(path)[0].tolist() == NM


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ("wavelength\n450.5\n550\n650\n", None),
        ("# in nm\n450.5\n550\n650\n", "nm"),
        ("450.5\r\n550\r\n650\r\n".encode("utf-16"), None),
        ("450,5\n550,0\n650,0\n", None),
        ("450.5, 550, 650", None),
        ("450.5 550\n650\n", None),
        ("wavelength = {\n450.5, 550,\n650}", None),
        ("[450.5, 550, 650]", None),
        ("band;Wavelength [µm];fwhm\nB1;450,5;9\nB2;550;9\nB3;650;9\n", "µm"),
        ("1\t450.5\n2\t550\n3\t650\n", None),
    ],
)
def test_lists_of_numbers(write, content, unit):
    values, found = read_numbers(write("w.txt", content))
    assert (values.tolist(), found) == ([450.5, 550, 650], unit)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("450\n55o\n650", "line 2"),
        ("a,b\n1.5,2\n3,4", "none is headed"),
        ("nm", "no list of numbers"),
    ],
)
def test_unclear_lists_of_numbers(write, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_numbers(write("w.txt", content))


@pytest.mark.parametrize(
    "text", ["a,b,channel\n1,0,Cy5\n0.5,1,FITC", ",channel,a,b\n0,Cy5,1,0\n1,FITC,0.5,1"]
)
def test_channel_names_need_not_come_first(write, text):
    spectra = read_spectra(write("dyes.csv", text))
    assert spectra.band_names == ("Cy5", "FITC") and spectra.names == ["a", "b"]
    assert_array_equal(spectra.values, [[1, 0.5], [0, 1]])


def test_thousands_marks_in_headings_and_one_odd_row_change_no_scale(write):
    rows = ["spectra;Measurement;998;999;1.000", "a;reflectance;0,1;0,2;0,3"]
    rows += ["b;reflectance;0,1;0,2;0,3", "panel;reflectance;99;99;99"]
    spectra = read_spectra(write("leaves.csv", "\n".join(rows)))
    assert_array_equal(spectra.wavelengths, [998, 999, 1000])
    assert_array_equal(spectra.values[0], [0.1, 0.2, 0.3])
