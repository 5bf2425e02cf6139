"""How flags are read, and how the library's messages name them."""

import json
import shlex
from pathlib import Path

import click
import numpy as np
import pytest

import sparse_archetypes as sa
from sparse_archetypes.cautions import Caution
from sparse_archetypes.cli import main
from sparse_archetypes.cli.flag_wording import as_flag, with_flags
from sparse_archetypes.io.exporting import write_map

CENTRES = [400.5 + 50 * band for band in range(8)]
LINES = "\n".join(map(str, CENTRES))
PLACE = "--crs EPSG:4326 --transform 1,0,0,0,-1,6"


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        (f"wavelength\n{LINES}\n".encode(), None),
        (f"# nm\n{LINES}".encode(), "nm"),
        (LINES.encode("utf-16"), None),
        (LINES.replace(".", ",").encode(), None),
        (LINES.replace("\n", ", ").encode(), None),
        (("fwhm;wavelength (nm)\n9;" + LINES.replace("\n", "\n9;")).encode(), "nm"),
    ],
)
def test_a_list_of_wavelengths_comes_in_any_dialect(run, content, unit):
    Path("bands.txt").write_bytes(content)
    facts = json.loads(run("info scene.npy --wavelengths bands.txt --json").stdout)
    assert (facts["wavelengths"], facts["wavelength_unit"]) == (CENTRES, unit)


def test_a_flag_given_twice_adds_up_or_is_refused(run):
    twice = "--drop-bands 0 --drop-bands 2 --exclude-wavelengths 5 5 --exclude-wavelengths 7 9"
    run(f"unmix scene.npy -k 2 --wavelengths 1,2,3,4,5,6,7,8 {twice} -o out")
    assert np.flatnonzero(sa.load("out").band_weights).tolist() == [1, 3, 5]
    for flag in ("--mask scene.npy", "--wavelength-range 1 2", "--gain 1,2"):
        assert "only once" in run(f"unmix scene.npy -k 3 {flag} {flag} -o new", 2).stderr


FLAGS = np.arange(42, dtype=np.uint16).reshape(6, 7)


@pytest.mark.parametrize(
    ("flags", "used"),
    [
        ("--mask-values 0,1,2 --mask-values 9,30", np.isin(FLAGS, [0, 1, 2, 9, 30])),
        ("--mask-bits 2-3", FLAGS & 12 > 0),
        ("--mask-bits 2 --mask-bits 3 --mask-invert", FLAGS & 12 == 0),
    ],
)
def test_a_mask_is_chosen_by_values_or_bits(run, flags, used):
    np.save("quality.npy", FLAGS)
    run(f"unmix scene.npy -k 3 --mask quality.npy {flags} -o out")
    run(f"apply out scene.npy --mask quality.npy {flags} -o applied")
    for folder in ("out", "applied"):
        np.testing.assert_array_equal(sa.load(folder).labels > 0, used)
        assert sa.load(folder).settings["mask"] == "quality.npy"
    assert "needs --mask" in run(f"unmix scene.npy -k 3 {flags} -o new", 2).stderr


def test_a_mask_is_drawn_from_shapes(run, scene):
    def field(crop, left, right):
        ring = [[left, 0], [right, 0], [right, 6], [left, 6], [left, 0]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"crop": crop}, "geometry": geometry}

    fields = {"type": "FeatureCollection", "features": [field("rye", 0, 3), field("oats", 5, 7)]}
    Path("fields.geojson").write_text(json.dumps(fields))
    np.save("twin.npy", scene)
    np.save("narrow.npy", scene[:, :5])
    line = f"{PLACE} -k 3 --mask fields.geojson --overwrite -o out"
    rye = "--mask-attribute crop --mask-values rye"
    for flags, columns in (("", [0, 1, 2, 5, 6]), (rye, [0, 1, 2])):
        run(f"unmix scene.npy twin.npy --together {line} {flags}")
        assert np.flatnonzero(sa.load("out/twin").labels[0]).tolist() == columns
    assert "one grid" in run(f"unmix scene.npy narrow.npy --together {line} {rye}", 1).stderr


@pytest.mark.parametrize("dark", ["dark.npy", "dark.hdr", "dark.txt", "100"])
def test_white_and_dark_may_be_scans(run, scene, dark):
    lamp = np.outer(np.linspace(1000, 3000, 7), np.linspace(1, 2, 8))
    np.save("raw.npy", 100 + scene * lamp)
    np.save("white.npy", 100 + np.stack([lamp] * 4))
    np.save("dark.npy", np.full((4, 7, 8), 100))
    write_map("dark.hdr", np.full((4, 7, 8), 100.0), names=[*"abcdefgh"], stacked=True)
    np.savetxt("dark.txt", np.full(8, 100), header="dark")
    run(f"unmix raw.npy -k 3 --white white.npy --dark {dark} -o out")
    run("apply out raw.npy -o applied")
    for result in map(sa.load, ("out", "applied")):
        np.testing.assert_allclose(result.amounts @ result.spectra, scene, atol=0.01)
    assert sa.load("out").main_map == "cover"


def test_an_option_of_a_preset_can_be_turned_off(run):
    run("unmix scene.npy -k 3 --preset fluorescence --background none --dark none -o out")
    assert (sa.load("out").n_pixels, sa.load("out").dark) == (42, None)


def test_the_command_never_replaces_a_file_that_it_reads(run):
    run("unmix scene.npy -k 3 -o out")
    for line in ("out/amounts.tif -k 2", "scene.npy -k 2 --mask out/labels.tif --mask-values 1,2"):
        assert "is an input" in run(f"unmix {line} -o out --overwrite", 1).stderr
    assert sa.load("out").n_archetypes == 3


@pytest.fixture
def command():
    with click.Context(main.commands["unmix"]) as context:
        yield context.command


@pytest.mark.parametrize(
    "remedy",
    [
        {"n_archetypes": 6},
        {"background": "auto", "dark": 99.5},
        {"normalize": False},
        {"background": None, "baseline": None, "band_weights": None},
        {"baseline": "arpls", "despike": True},
        {"bands": [0, 1, 2, 7]},
        {"wavelength_range": (400.0, 900.0)},
        {"exclude_wavelengths": ((1350.0, 1450.0), (1800.0, 1950.0))},
        {"dark": [1.0, 2.5]},
    ],
)
def test_a_warnings_advice_can_be_typed_as_it_stands(command, remedy):
    advice = Caution("kind", "", "{remedy}", remedy).worded(as_flag)
    typed = command.make_context("unmix", ["scene.npy", "-o", "out", *shlex.split(advice)]).params
    assert {name: typed[name] for name in remedy} == remedy


@pytest.mark.parametrize(
    ("message", "worded"),
    [
        ("It set background='auto', dark=2.", "It set --background auto, --dark=2."),
        ("Use normalize=False or mask_clouds=True.", "Use --no-normalize or --mask-clouds."),
        ("One series was read; series chooses.", "One series was read; --series chooses."),
        ("The mask in a/band_axis is dark.", "The mask in a/band_axis is dark."),
    ],
)
def test_other_messages_name_flags_too(command, message, worded):
    assert with_flags(message) == worded


def test_the_summary_says_which_stages_ran(run):
    text = run("unmix scene.npy -k 3 -o out").stdout
    assert f"Fit: {sa.load('out').fit.describe()}" in text
