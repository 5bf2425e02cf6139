"""Controls, classes and tables of spectra, on simulated images."""

import json
from pathlib import Path

import numpy as np
import pytest

import sparse_archetypes as sa
from sparse_archetypes.io.exporting import write_spectra

DYES = np.array([[2, 9, 5, 1, 0, 0, 0, 0], [0, 0, 0, 2, 9, 5, 1, 0], [4, 4, 3, 3, 2, 2, 4, 8]])


@pytest.fixture
def counts(run):
    """Writes two controls, an unstained one and a specimen; gives the photons of each spectrum."""
    rng = np.random.default_rng(0)
    cells = np.zeros((30, 30, 1))
    cells[5:25, 5:25] = rng.uniform(20, 60, (20, 20, 1))
    for name, spectrum in zip(("dye_green", "dye_red", "blank"), DYES, strict=True):
        np.save(name, rng.poisson(cells * spectrum).astype(np.uint16))
    amounts = cells * rng.dirichlet([0.3] * 3, (30, 30))
    np.save("cells", rng.poisson(amounts @ DYES).astype(np.uint16))
    return amounts.sum(axis=(0, 1)) * DYES.sum(axis=1)


@pytest.mark.parametrize(
    "line",
    [
        "cells.npy --control dye_green.npy --control dye_red.npy --unstained blank.npy",
        "cells.npy --control blank.npy dye_green.npy dye_red.npy --unstained blank.npy",
        "--unstained blank.npy --control dye_green.npy --control dye_red.npy cells.npy",
    ],
)
def test_controls_give_the_counts_of_each_dye(run, counts, line):
    (outcome,) = json.loads(run(f"unmix {line} -o out --json").stdout)
    assert [each["name"] for each in outcome["archetypes"]] == ["dye_green", "dye_red", "blank"]
    found = [each["total_signal"] for each in outcome["archetypes"]]
    np.testing.assert_allclose(found, counts, atol=0.02 * counts.sum())
    assert outcome["main_map"] == "signal"
    assert sa.load("out").settings["unstained"] == "blank.npy"
    run("apply out cells.npy -o applied")
    assert sa.load("applied").main_map == "signal"


def test_controls_and_tables_add_up(run, counts):
    for name, spectrum in (("red", DYES[1]), ("glow", DYES[2])):
        write_spectra(f"{name}.csv", sa.Spectra([spectrum], names=[name]))
    tables = "--fixed-spectra red.csv --fixed-spectra glow.csv"
    text = run(f"unmix cells.npy {tables} --control dye_green.npy -o out").stdout
    assert sa.load("out").names == ["red", "glow", "dye_green"]
    assert "Total signal" in text


def test_controls_of_stains_are_turned_into_absorbance_too(run):
    rng = np.random.default_rng(0)
    stains = np.array([[0.65, 0.7, 0.29], [0.07, 0.99, 0.11]])
    amounts = np.zeros((30, 30, 2))
    amounts[5:25, 5:25] = rng.uniform(0.2, 0.6, (20, 20, 2))
    for name, used in {"blue": [1, 0], "pink": [0, 1], "slide": [1, 1]}.items():
        np.save(name, 240 * 10 ** -(amounts * used @ stains) + rng.normal(0, 0.3, (30, 30, 3)))
    run("unmix slide.npy --preset brightfield --control blue.npy pink.npy -o out")
    signal = np.nan_to_num(sa.load("out").signal)
    np.testing.assert_allclose(signal, amounts * stains.sum(axis=1), atol=0.05)


def test_a_bad_control_is_a_warning(run, counts):
    np.save("empty.npy", np.random.default_rng(0).poisson(5, (30, 30, 8)))
    outcome = run("unmix cells.npy --control dye_red.npy empty.npy -o out")
    assert "the control empty" in outcome.stderr


@pytest.fixture
def library(run, scene_spectra):
    write_spectra("library.sli", sa.Spectra(scene_spectra, names=["oak", "clay", "elm"]))
    Path("library.csv").write_text("name,class,kind\noak,a,tree\nclay,a,soil\nelm,b,tree\n")
    Path("classes.txt").write_text("class\ntree\nsoil\ntree\n", "utf-16")
    Path("padded.csv").write_text("sep=;\ntree;\nsoil;\ntree;\n;\n")
    Path("table.csv").write_text("name;class\nelm;tree\noak;tree\nclay;soil\n")
    Path("others.csv").write_text("tree,1\nsoil,2\ntree,3\n")


@pytest.mark.parametrize(
    "classes", ["kind", "tree,soil,tree", "classes.txt", "padded.csv", "table.csv"]
)
def test_classes_come_from_a_column_a_list_or_a_file(run, library, scene_weights, classes):
    text = run(f"unmix scene.npy --library library.sli --classes {classes} -o out").stdout
    result = sa.load("out")
    assert (result.names, result.main_map) == (["tree", "soil"], "cover")
    np.testing.assert_allclose(result.cover[..., 1], scene_weights[..., 1], atol=0.03)
    assert "Entries of soil: clay (100.00%)" in text


def test_classes_alone_are_the_librarys_own(run, library):
    run("unmix scene.npy --classes --library library.sli -o out")
    assert sa.load("out").names == ["a", "b"]


def test_a_tables_unit_and_scale_can_be_given(run, scene_spectra, scene_weights):
    table = np.column_stack([np.linspace(2, 9, 8), 100 * scene_spectra.T])
    np.savetxt("percent.csv", table, delimiter=",", header="wavelength,a,b,c", comments="")
    cube = "scene.npy --wavelengths 2e3,3e3,4e3,5e3,6e3,7e3,8e3,9e3 --wavelength-unit nm"
    run(f"unmix {cube} --fixed-spectra percent.csv --spectra-unit um --spectra-scale 0.01 -o a")
    library = "--library percent.csv --library-unit um --library-scale 0.01"
    run(f"unmix {cube} {library} --classes a,b,c -o b")
    for folder in "ab":
        np.testing.assert_allclose(sa.load(folder).amounts, scene_weights, atol=0.03)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("scene.npy --classes kind", 2, "--library"),
        ("scene.npy --library library.sli --classes -k 3 --lam 2", 2, "with --lam, -k"),
        ("scene.npy --library library.sli --classes colour", 1, "'class', 'kind'"),
        ("scene.npy --library library.sli --classes a,b", 1, "2 items for 3"),
        ("scene.npy --library library.sli --classes others.csv", 1, "several columns"),
        ("scene.npy -k 3 --library-scale 0.01", 2, "--library-scale needs --library"),
        ("scene.npy -k 3 --library library.sli --library-scale 0", 2, "above 0"),
        ("--control scene.npy scene.npy scene.npy", 2, "Give FILE before --control"),
        ("scene.npy --unstained scene.npy --unstained scene.npy", 2, "only once"),
    ],
)
def test_a_mistake_is_named(run, library, line, status, message):
    assert message in run(f"unmix {line} -o out", status).stderr
    assert not Path("out").exists()
