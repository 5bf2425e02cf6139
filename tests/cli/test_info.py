import json
from pathlib import Path

import numpy as np
import pytest

from sparse_archetypes import Spectra
from sparse_archetypes.io.exporting import write_spectra

SHIFTS = range(100, 200, 10)
HEADER = """ENVI
samples = 20000
lines = 30000
bands = 4
data type = 2
interleave = bil
wavelength = {0.4, 0.5, 0.6, 0.7}
wavelength units = Micrometers
bbl = {1, 0, 0, 1}
data ignore value = -9999
map info = {UTM, 1, 1, 500000, 4000000, 30, 30, 33, North, WGS-84}
"""


def test_a_large_cube_is_described_from_its_header(run):
    Path("line.hdr").write_text(HEADER)
    with Path("line.img").open("wb") as file:
        file.truncate(20000 * 30000 * 4 * 2)

    text = run("info line.img").stdout
    for fact in ("30000 x 20000", "2: 1-2", "400 to 700 nm", "4.8 GB", "-9999", "EPSG:32633"):
        assert fact in text
    assert "byte order" in text
    facts = json.loads(run("info line.hdr --json --nodata nan").stdout, parse_constant=pytest.fail)
    assert (facts["shape"], facts["bad_bands"]) == ([30000, 20000, 4], [1, 2])
    assert (facts["nodata"], facts["transform"]) == ("NaN", [30, 0, 5e5, 0, -30, 4e6])


def test_notes_name_the_flag_that_changes_an_assumption(run):
    assert "--band-axis chooses another" in run("info scene.npy").stdout
    assert "7 x 8" in run("info scene.npy --band-axis 0").stdout


@pytest.mark.parametrize("name", ["known.csv", "known.sli"])
def test_spectra_are_listed(run, name):
    write_spectra(name, Spectra(np.ones((2, 5)), names=["clay", "sand"]))
    assert "2: clay, sand" in run(f"info {name}").stdout


def test_a_result_is_summed_up_as_when_it_was_made(run):
    made = json.loads(run("unmix scene.npy -k 3 -o out --json").stdout)
    assert [json.loads(run("info out --json").stdout)] == made
    assert "3 archetypes" in run("info out/result.json").stdout


def test_a_missing_file_keeps_its_name_in_the_error(run):
    assert run("info band_axis.tif", 1).stderr == "Error: band_axis.tif: File not found.\n"


def test_a_library_shows_its_classes_and_columns(run):
    write_spectra("known.sli", Spectra(np.ones((2, 5)), names=["oak", "sand"]))
    Path("known.csv").write_text("name,class,site\noak,tree,A\nsand,soil,B\n")
    text = run("info known.sli").stdout
    assert "tree, soil" in text
    assert "class, site" in text


def test_text_may_be_a_map_and_a_folder_may_hold_spectra(run):
    rows = [f"{x}\t{y}\t{shift}\t{x + y + 1}" for y in (0, 1) for x in range(3) for shift in SHIFTS]
    Path("map.txt").write_text("\n".join(["#X\t#Y\t#Wave\t#Intensity", *rows]))
    assert json.loads(run("info map.txt --json").stdout)["shape"] == [2, 3, len(SHIFTS)]
    Path("field").mkdir()
    for name in ("clay", "sand"):
        write_spectra(f"field/{name}.csv", Spectra(np.ones((1, 5)), names=[name]))
    assert "2: clay, sand" in run("info field").stdout
