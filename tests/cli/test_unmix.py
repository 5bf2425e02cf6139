import dataclasses
import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile

import sparse_archetypes as sa
from sparse_archetypes.cli import main
from sparse_archetypes.cli.batch import output_folders
from sparse_archetypes.io.exporting import write_labels, write_spectra
from sparse_archetypes.settings import Settings


@pytest.fixture
def no_fit(monkeypatch):
    for name in ("unmix", "unmix_together"):
        monkeypatch.setattr(sa, name, lambda *_, **__: pytest.fail("fitted"), raising=False)


def test_every_option_of_the_library_is_there_with_its_default():
    options = {option.name: option for option in main.commands["unmix"].params}
    for field in dataclasses.fields(Settings):
        assert field.name in options
        if field.default is not None:
            assert options[field.name].default == field.default
    overrides = set(inspect.signature(sa.read_cube).parameters) - {"path"}
    for command in ("info", "unmix", "apply"):
        names = {option.name for option in main.commands[command].params}
        assert overrides - names == {"good_bands"}  # --bands and --drop-bands stand for it


def test_the_same_seed_gives_what_the_library_gives(run, scene):
    expected = sa.unmix(scene, 3, random_state=7, n_jobs=1)
    for jobs in (1, 2):
        run(f"unmix scene.npy -k 3 --seed 7 --jobs {jobs} -o out --overwrite")
        result = sa.load("out")
        np.testing.assert_allclose(result.spectra, expected.spectra, atol=1e-6)
        np.testing.assert_array_equal(result.labels, expected.labels)
        assert result.settings["random_state"] == 7


def test_the_summary_has_the_diagnostics(run, scene_spectra):
    write_spectra("library.csv", sa.Spectra(scene_spectra, names=["[red]sand", "grass", "water"]))
    outcome = run("unmix scene.npy -k auto --library library.csv --resamples 2 -o out")
    result = sa.load("out")
    assert "scene.npy: 3 archetypes" in outcome.stdout
    assert str(Path("out", "report.html")) in outcome.stdout
    for index, name in enumerate(result.names):
        row = next(line for line in outcome.stdout.splitlines() if f"{index + 1}  {name}" in line)
        for fact in (f"{result.shares[index]:.1%}", f"{result.spread[index]:.2f}°", "[red]sand ("):
            assert fact in row
    assert outcome.stdout.count("Note: ") == len(result.notes) > 0


def test_the_limit_of_sweeps_is_a_warning_even_when_quiet(run):
    np.save("noise.npy", np.random.default_rng(0).random((20, 21, 8)))
    outcome = run("unmix noise.npy -k 4 --max-iter 1 -q -o out")
    assert outcome.stdout == ""
    assert "Warning:" in outcome.stderr
    assert not sa.load("out").fit.converged


def test_typed_options_reach_the_library(run, scene):
    Path("nm.txt").write_text("\n".join(f"0.{number}" for number in range(41, 49)))
    run(
        "unmix scene.npy -k 3 -o out --envi --picture --no-normalize --lam 2.5 --gain 2 "
        "--wavelengths nm.txt --wavelength-unit um --bands 0-2,4-7 --drop-bands 5 "
        "--wavelength-range 415 500 --crs EPSG:32633 --transform 30,0,5e5,0,-30,4e6"
    )
    result = sa.load("out")
    expected = sa.unmix(2 * scene, 3, normalize=False, lam=2.5, bands=[1, 2, 4, 6, 7])
    np.testing.assert_allclose(result.spectra, expected.spectra, atol=1e-4)
    assert result.wavelengths.tolist() == list(range(410, 490, 10))
    assert (result.settings["gain"], result.settings["lam"]) == (2, 2.5)
    with rasterio.open("out/labels.img") as dataset:
        assert (dataset.crs.to_epsg(), dataset.bounds.left) == (32633, 5e5)
    assert Path("out/overview.png").exists()


def test_fixed_spectra_alone_give_linear_unmixing(run, scene_spectra, scene_weights):
    write_spectra("known.csv", sa.Spectra(scene_spectra, names=["a", "b", "c"]))
    run("unmix scene.npy --fixed-spectra known.csv -o out")
    assert sa.load("out").names == ["a", "b", "c"]
    np.testing.assert_allclose(sa.load("out").amounts, scene_weights, atol=1e-4)


@pytest.mark.parametrize("name", ["mask.npy", "mask.tif", "mask.img", "mask.png"])
def test_a_mask_comes_from_a_file(run, name):
    from PIL import Image

    mask = np.ones((6, 7), np.uint8)
    mask[4:, 2:] = 0
    np.save("mask.npy", mask.astype(bool))
    tifffile.imwrite("mask.tif", 255 * mask)
    write_labels("mask.img", mask, names=["field"], colors=["#ffffff"])
    Image.fromarray(255 * mask).convert("RGBA").save("mask.png")
    run(f"unmix scene.npy -k 3 --mask {name} -o out")
    np.testing.assert_array_equal(sa.load("out").labels > 0, mask)
    assert sa.load("out").settings["mask"] == name


def test_a_mask_of_a_stack_keeps_its_axes(run, scene):
    np.save("stack.npy", np.stack([scene] * 6)[..., :6, :])
    mask = np.random.default_rng(0).random((6, 6, 6)) > 0.2
    tifffile.imwrite("mask.tif", mask.astype(np.uint8), imagej=True, metadata={"axes": "ZYX"})
    np.save("mask.npy", mask)
    for name in ("mask.tif", "mask.npy"):
        run(f"unmix stack.npy -k 3 --mask {name} -o out --overwrite")
        np.testing.assert_array_equal(sa.load("out").labels > 0, mask)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_mask_of_another_size_or_place_is_refused(run):
    np.save("turned.npy", np.ones((7, 6)))
    assert "(7, 6)" in run("unmix scene.npy -k 3 --mask turned.npy -o out", 1).stderr
    place = sa.Cube(np.ones((6, 7, 1)), transform=rasterio.Affine(30, 0, 900, 0, -30, 0))
    write_labels("away.tif", np.ones((6, 7), int), place, names=["a"], colors=["#ffffff"])
    outcome = run("unmix scene.npy -k 3 --transform 30,0,0,0,-30,0 --mask away.tif -o out", 1)
    assert "another place" in outcome.stderr


@pytest.mark.parametrize("together", ["", "--together"])
def test_one_bad_file_does_not_stop_the_others(run, scene, together):
    Path("broken.tif").write_text("not an image")
    np.save("half.npy", scene[:3] ** 1.2)
    outcome = run(f"unmix broken.tif scene.npy gone.hdr half.npy -k 3 -o out --json {together}", 1)

    entries = json.loads(outcome.stdout, parse_constant=pytest.fail)
    assert ["error" in entry for entry in entries] == [True, False, True, False]
    assert all(text in outcome.stderr for text in ("broken.tif", "gone.hdr", "2 of 4"))
    assert sorted(path.name for path in Path("out").iterdir()) == ["half", "scene"]
    first, second = (sa.load(entry["output"]) for entry in entries[1::2])
    assert np.array_equal(first.spectra, second.spectra) == bool(together)
    assert [a["share"] for a in entries[3]["archetypes"]] == second.shares.tolist()


@pytest.mark.parametrize(
    ("files", "folders"),
    [
        ("a.hdr b.ome.tif", "a b"),
        ("may/a.tif june/a.tif b.tif", "may_a june_a b"),
        ("d/a.tif d/A.npy", "a_tif A_npy"),
        ("p/x/y/a.tif q/x/y/a.tif a_1.tif", "a_1_ a_2 a_1"),
    ],
)
def test_files_of_one_name_get_folders_of_their_own(files, folders):
    found = output_folders([Path(file) for file in files.split()], Path("out"))
    assert found == [Path("out", folder) for folder in folders.split()]


def test_an_unusable_folder_is_refused_before_fitting(run, request):
    run("unmix scene.npy -k 3 -o out")
    run("unmix scene.npy -k 3 -o all/scene")
    request.getfixturevalue("no_fit")
    np.save("stack.npy", np.ones((2, 3, 4, 5)))
    for line, cause in {
        "scene.npy -o out": "replace it with --overwrite.",
        "scene.npy -o . --overwrite": "holds other files",
        "scene.npy -o scene.npy/out": "is not a folder",
        "scene.npy stack.npy --together -o scene.npy": "is not a folder",
        "stack.npy scene.npy --together -o all": "already holds a result",
        "stack.npy -o new --envi": "ENVI files hold one plane",
    }.items():
        assert cause in run(f"unmix -k 3 {line}", 1).stderr


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("", 2, "-k auto"),
        ("-k 2.5", 2, "a whole number from 1 on or 'auto', not '2.5'"),
        ("-k 3 --bands 5-2", 2, "such as 0-102"),
        ("-k 3 --gain nowhere.txt", 2, "a text file"),
        ("-k 3 --density 0.5 --max-nonzeros 9", 2, "not both"),
        ("-k 3 --movie --no-normalize --together", 2, "--normalize, --together"),
        ("-k 43", 1, "43"),
        ("-k 3 --drop-bands 8", 1, "--drop-bands names band 8"),
        ("-k 3 --pixel-size -1", 1, "--pixel-size must be positive"),
    ],
)
def test_a_mistake_is_one_message_in_the_words_of_the_command(run, options, status, message):
    assert message in run(f"unmix scene.npy -o out {options}", status).stderr
    assert not Path("out").exists()


def test_a_movie_gives_footprints_and_traces(run):
    rng = np.random.default_rng(0)
    footprints = np.zeros((2, 12, 14))
    footprints[0, 1:5, 2:6] = footprints[1, 7:11, 8:12] = 1
    traces = rng.exponential(size=(2, 90)) ** 2
    frames = np.tensordot(traces.T, footprints, 1) + 5 + 0.05 * rng.normal(size=(90, 12, 14))
    np.save("movie.npy", frames)
    tifffile.imwrite("movie.tif", frames.astype("f4"), imagej=True, metadata={"axes": "TYX"})
    np.save("time_last.npy", np.moveaxis(frames, 0, -1))

    for given in ("movie.tif", "movie.npy", "time_last.npy --time-axis 2"):
        assert "90 frames" in run(f"unmix {given} -k 2 --movie -o out --overwrite").stdout
        movie = sa.load("out")
        assert movie.footprints.shape == footprints.shape
        assert np.corrcoef(traces, movie.traces)[:2, 2:].max(axis=1).min() > 0.95


def test_apply_maps_saved_spectra_on_other_files(run, scene):
    np.save("flipped.npy", scene[::-1])
    np.save("fewer.npy", scene[..., :5])
    run("unmix scene.npy -k 3 -o fitted")

    assert "fewer.npy" in run("apply fitted fewer.npy flipped.npy -o out", 1).stderr

    fitted, applied = sa.load("fitted"), sa.load("out/flipped")
    np.testing.assert_array_equal(applied.spectra, fitted.spectra)
    np.testing.assert_allclose(applied.abundances[::-1], fitted.abundances, atol=1e-5)
    assert "not a result folder" in run("apply out scene.npy -o other", 1).stderr


def test_maps_too_large_for_memory_are_written_in_stripes(run, monkeypatch):
    run("unmix scene.npy -k 3 -o whole")
    monkeypatch.setattr("sparse_archetypes.unmixing.maps.mapping.LARGEST_MAPS_IN_MEMORY", 0)
    assert not isinstance(sa.unmix("scene.npy", 3).amounts, np.ndarray)
    run("unmix scene.npy -k 3 -o striped --jobs 1")
    np.testing.assert_array_equal(sa.load("striped").amounts, sa.load("whole").amounts)


def test_the_passes_run_on_a_cluster(run):
    distributed = pytest.importorskip("distributed")
    run("unmix scene.npy -k 3 -o local")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        run(f"unmix scene.npy -k 3 -o remote --scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks > 0
    np.testing.assert_allclose(sa.load("remote").amounts, sa.load("local").amounts, atol=1e-5)
