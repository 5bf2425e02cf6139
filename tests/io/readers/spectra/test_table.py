import csv

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sparse_archetypes import read_spectra
from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.units import names_spectral_axis

seeded = settings(
    max_examples=300,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "x.csv").write_bytes(text.encode(encoding))
        return read_spectra(tmp_path / "x.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "nm,a\n400,0.1\n500,0.5\n",
        "nm;a\r\n400;0,1\r\n500;0,5",
        "nm\ta\r400\t0,1\r500\t.5\r",
        "nm a\n  400   0.1\n  500   5e-1\n",
        "wavelength (nm) a\n400 0,1\n500 0,5\n",
        "nm | a\n400 | 0.1\n500 | 0.5\n",
        '"nm","a"\n"400","0,1"\n"500","0,5"\n',
        "sep=;\nnm;a\n400;10%\n500;50 %\n",
        "Wavelength [µm], a\n0.4, 0.1\n0.5, 0.5\n",
        "Wellenlänge (nm);a\n400,0;0,100\n500,0;0,500\n",
        "My spectra, 2024\n\nnm,a\n\n400,0.1\n,\n500,0.5\n\nEnd of data\n",
        "Integration time,100\nnm,a\n400,0.1\n500,0.5\n",
        ",,,\n,nm,a,\n,400,0.1,\n,500,0.5,\n",
        "# made by hand\n# nm a\n400 0.1\n# a remark\n500 0.5\n",
        "wavelength,a\nnm,reflectance\n400,0.1\n500,0.5\n",
        ",wavelength_nm,a\n0,400,0.1\n1,500,0.5\n",
        "band,wavelength_nm,fwhm_nm,a\n1,400,10,0.1\n2,500,10,0.5\n",
        "wavelength (nm),a\n-,-\n400,0.1\n500,0.5\n",
        "nm,a,remark\n400,0.1,checked\n500,0.5,too dark\n",
        "wavelength \uff08nm\uff09,a\n\uff14\uff10\uff10,0.1\n500,0.5\n",
        "Emission wavelength (nm),a\n400,0.1\n500,0.5\n",
        "a,wavelength_nm\n0.1,400\n0.5,500\n",
        "wavelength (nm),a\n400 nm,0.1\n500 nm,0.5\n",
        "wavelength (nm),400,500\na,0.1,0.5\n",
        "name,class,400nm,500nm\na,soil,0.1,0.5\n",
    ],
)
def test_dialects(read, text):
    found = read(text)
    assert (found.names, found.wavelength_unit) == (["a"], "nm")
    assert (found.wavelengths.tolist(), found.values.tolist()) == ([400, 500], [[0.1, 0.5]])


@pytest.mark.parametrize(
    "text",
    [
        "400,0.1\n500,0.5\n",
        "400;0,1\n500;0,5\n",
        "A title\n400,0.1\n500,0.5\n",
        "Data from x.txt\nPixels: 2\n>>>Begin Spectral Data<<<\n400\t0.1\n500\t0.5\n>>>End<<<\n",
        "ENVI ASCII Plot File\nColumn 1: X Axis\nColumn 2: a~~2\n  400.0  0.1\n  500.0  0.5\n",
        "name,400,500\na,0.1,0.5\n",
        ",400,500\na,0.1,0.5\n",
        ",0\n400,0.1\n500,0.5\n",
        "X,Y\n400,0.1\n500,0.5\n",
    ],
)
def test_tables_that_state_no_unit(read, text):
    found = read(text)
    assert (found.wavelengths.tolist(), found.values.tolist()) == ([400, 500], [[0.1, 0.5]])
    assert found.wavelength_unit is None
    assert read(text, wavelength_unit="um").wavelengths.tolist() == [4e5, 5e5]


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n0.1,3\n0.5,4\n",
        "band,a,b\n0,0.1,3\n1,0.5,4\n",
        "frame,a,b\n7,0.1,3\n8,0.5,4\n",
        " ,a,b\n1,0.1,3\n2,0.5,4\n",
        "channel,a,b\nred,0.1,3\ngreen,0.5,4\n",
        "name,B1,B2\na,0.1,0.5\nb,3,4\n",
        "a,0.1,0.5\nb,3,4\n",
    ],
)
def test_tables_without_wavelengths(read, text):
    found = read(text)
    assert found.wavelengths is None
    assert (found.names, found.values.tolist()) == (["a", "b"], [[0.1, 0.5], [3, 4]])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    found = read("µm,café\n0.4,1\n0.5,2\n", encoding)
    assert found.names == ["café"] and found.wavelengths.tolist() == [400, 500]


def test_one_stray_byte_leaves_the_rest_as_utf8(tmp_path):
    (tmp_path / "x.csv").write_bytes("µm,é,".encode() + b"\xfc\n1,2,3\n")
    assert read_spectra(tmp_path / "x.csv").names == ["é", "ü"]


def test_missing_values(read):
    found = read("nm,a,b\n1,,NaN\n2,#N/A,\u22120.5\n3,1,-1.23e34\n")
    assert_array_equal(found.values, [[np.nan, np.nan, 1], [np.nan, -0.5, np.nan]])


@pytest.mark.parametrize(
    "text",
    [
        'nm,a\n950,0.5\n"1,050",2\n',
        "nm;a\n950;0,5\n1.050;2\n",
        "nm;a\n950;0,5\n1\u202f050,0;2\n",
        "nm,a\n950,0.5\n1'050,2\n",
    ],
)
def test_thousands_marks(read, text):
    assert read(text).wavelengths.tolist() == [950, 1050]


def test_repeated_wavelength_columns(read):
    assert read("nm,a,nm,b\n1,2,1,3\n2,4,2,5\n").values.tolist() == [[2, 4], [3, 5]]


def test_rows_as_numpy_saves_them(tmp_path, scene_spectra):
    np.savetxt(tmp_path / "x.txt", [np.arange(400, 480, 10), *scene_spectra])
    found = read_spectra(tmp_path / "x.txt")
    assert_allclose(found.values, scene_spectra)
    assert found.wavelengths[-1] == 470


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("nm,a\n400,0.1\n500,abc\n", "line 3, column 2: 'abc'"),
        ("nm,a\n400,abc\n500,0.5\n", "line 2, column 2: 'abc'"),
        ("nm,a\nabc,0.1\n500,0.5\n", "line 2, column 1: 'abc'"),
        ("nm,a\n400,0.1\nabc,0.5\n", "line 3, column 1: 'abc'"),
        ("nm,a\n400,0.1\n#REF!,0.5\n", "line 3, column 1: '#REF!'"),
        ("400,abc\n500,0.5\n", "line 1, column 2: 'abc'"),
        ("nm,a\n400,0.1\n,0.5\n", "line 3, column 1: the wavelength is missing"),
        ("nm,a\n,0.1\n500,0.5\n", "line 2, column 1"),
        ("nm,a,b\n400,1,2\n500,1\n", "line 3 has 2 cells"),
        ("nm,a,b\n400,1\n500,1\n", "line 1 has 3 headings"),
        ("nm,a\n400,0,1\n500,0,5\n", "decimal commas"),
        ("nm\ta\n400\t1,234\n500\t2,345\n", "line 2, column 2: '1,234' could be 1234 or 1.234"),
        ("nm,a,nm,b\n1,2,1,3\n2,4,3,5\n", "columns 1 and 3 hold different wavelengths"),
        ("0.48,1\n0.56,2\n0.86,1\n2.2,3\n", "wavelengths or a spectrum"),
        ("nm\n400\n500\n", "no spectrum"),
        ("name,400,a\nb,c,d\n", "line 2: expected a row of numbers"),
        ("nm,a\n", "no table of numbers"),
        ("", "is empty"),
        ("PK\3\4\0\0\1", "not a text table"),
    ],
)
def test_faults_are_named_with_their_place(read, text, cause):
    with pytest.raises(ValueError, match=rf"x\.csv.*{cause}"):
        read(text)


names = st.text(st.characters(categories=["L", "N", "P", "S"]) | st.just(" "), min_size=1)
names |= st.sampled_from(["1", "nan", "energy", "488 nm", "#1", "a;b", "=1+1", "'a"])
numbers = st.floats(-1e30, 1e30) | st.just(np.nan) | st.integers(0, 9999).map(lambda n: n / 1000)


def is_spectrum_name(name):
    return name and name.lower() != "fwhm" and not (names_spectral_axis(name) and name != "energy")


@seeded
@given(
    st.lists(
        names.map(str.strip).filter(is_spectrum_name),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from(["wavelength (nm)", "wavelength (1/cm)", "wavelength", "band", "frame"]),
    st.data(),
)
def test_tables_like_our_own_read_back(tmp_path, names, heading, data):
    row = st.lists(numbers, min_size=len(names), max_size=len(names))
    rows = [*data.draw(st.lists(row, min_size=1, max_size=4)), [0.5] * len(names)]
    with (tmp_path / "x.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([heading, *("'" * (name[0] in "=+-@'") + name for name in names)])
        writer.writerows([i, *("" if np.isnan(v) else v for v in r)] for i, r in enumerate(rows))
    found = read_spectra(tmp_path / "x.csv")
    assert found.names == names
    assert_array_equal(found.values.T, rows)
    assert (found.wavelengths is None) == (heading in ("band", "frame"))


cells = st.sampled_from(["", "nm", "band", "a", "0", "1", "400", "0.5", "1,234", "1e999", '"', "#"])
tables = st.builds(
    lambda rows, delimiter: "\n".join(map(delimiter.join, rows)),
    st.lists(st.lists(cells | st.text(max_size=3), max_size=4), max_size=5),
    st.sampled_from(",;\t "),
)


@seeded
@given(tables | st.text())
def test_any_text_gives_spectra_or_our_error(read, text):
    try:
        assert np.isfinite(read(text).values).any()
    except UnreadableFile as error:
        assert "x.csv" in str(error)
