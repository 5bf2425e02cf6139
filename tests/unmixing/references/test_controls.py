"""`control_spectra` on simulated single-stain images, and on five real ones."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

import sparse_archetypes as sa
from sparse_archetypes.metrics import spectral_angles

LAMBDA_STACK = sa.datasets.dye_stack_spectra().values[:2]
FOUR_FILTERS = np.array([[1, 0.3, 0.05, 0], [0.02, 1, 0.4, 0.05]])
detectors = pytest.mark.parametrize("dyes", [LAMBDA_STACK, FOUR_FILTERS], ids=["28", "4"])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def patches(rng, above=0.5, grain=3, side=96):
    field = gaussian_filter(rng.normal(size=(side, side)), grain)
    return np.maximum(field / field.std() - above, 0)[..., None]


def degrees(spectra, truth):
    truth = np.atleast_2d(truth)
    return spectral_angles(spectra.values[: len(truth)], truth).diagonal()


def with_hot_pixels(rng, image):
    image[rng.integers(96, size=8), rng.integers(96, size=8), -1] = 60_000
    return image


GOOD = {
    "bright": lambda rng, dye: rng.poisson(3000 * patches(rng) * dye),
    "ten photons": lambda rng, dye: rng.poisson(10 * patches(rng) * dye + 0.2),
    "on an offset": lambda rng, dye: rng.normal(200 * patches(rng) * dye + 100, 3),
    "without noise": lambda rng, dye: patches(rng) * dye,
    "a few specks": lambda rng, dye: rng.poisson(300 * patches(rng, 2.6, 1.5, 192) * dye + 1),
    "a solution": lambda rng, dye: rng.poisson(np.full((64, 64, 1), 200) * dye),
    "no background": lambda rng, dye: rng.poisson(50 * patches(rng, -4) * dye + 1),
    "no structure": lambda rng, dye: rng.poisson(rng.exponential(50, (64, 64, 1)) * dye + 1),
    "hot pixels": lambda rng, dye: with_hot_pixels(rng, rng.poisson(100 * patches(rng) * dye + 1)),
    "a little clipped": lambda rng, dye: np.uint8(
        rng.poisson(120 * patches(rng) * dye).clip(0, 255)
    ),
}
BAD = [
    ("saturated", lambda rng, a, b: np.uint8(rng.poisson(400 * patches(rng) * a).clip(0, 255))),
    ("saturated", lambda rng, a, b: np.uint16((8000 * patches(rng) * a).clip(0, 4095))),
    ("empty", lambda rng, a, b: rng.poisson(2, (96, 96, len(a)))),
    ("empty", lambda rng, a, b: rng.poisson(0.02, (96, 96, len(a)))),
    ("empty", lambda rng, a, b: with_hot_pixels(rng, rng.normal(100, 3, (96, 96, len(a))))),
    ("empty", lambda rng, a, b: np.zeros((96, 96, len(a)))),
    ("mixed", lambda rng, a, b: rng.poisson(100 * patches(rng) * a + 50 * patches(rng) * b + 1)),
    ("mixed", lambda rng, a, b: patches(rng) * a + patches(rng) * b),
]


@detectors
@pytest.mark.parametrize("kind", GOOD)
def test_a_good_control_gives_its_dye_without_a_warning(rng, dyes, kind):
    spectra = sa.control_spectra([GOOD[kind](rng, dyes[0])])
    assert degrees(spectra, dyes[0]) < 1.5 and not spectra.warnings
    assert spectra.values.max() == 1


@detectors
@pytest.mark.parametrize(("kind", "make"), BAD)
def test_a_bad_control_is_named_in_a_warning(rng, dyes, kind, make):
    images = {"good": GOOD["bright"](rng, dyes[1]), "bad": make(rng, *dyes)}
    spectra = sa.control_spectra(images)
    (warning,) = spectra.warnings
    assert (warning.kind, warning.figures) == (f"{kind} control", {"controls": ["bad"]})
    assert warning in sa.unmix(images["good"], 2, fixed_spectra=spectra).warnings


@detectors
def test_autofluorescence_is_taken_off_and_becomes_a_spectrum(rng, dyes):
    glow = np.linspace(1, 0.4, dyes.shape[1])

    def cells(photons):
        body = patches(rng, -0.2, 6)
        return rng.poisson(15 * body * glow + photons * (body > 0) * patches(rng) * dyes[0] + 1)

    spectra = sa.control_spectra([cells(150)], unstained=cells(0))
    assert spectra.names == ["Control 1", "Autofluorescence"] and not spectra.warnings
    assert degrees(spectra, [dyes[0], glow]).max() < 2
    failed = sa.control_spectra({"dye": cells(0), "Unstained": cells(0)})
    assert [warning.kind for warning in failed.warnings] == ["empty control"]


def test_an_unstained_image_of_noise_adds_no_spectrum(rng):
    blank = rng.normal(100, 3, (64, 64, 4))
    spectra = sa.control_spectra([GOOD["on an offset"](rng, FOUR_FILTERS[0])], unstained=blank)
    assert len(spectra) == 1 and "no autofluorescence" in spectra.notes[-1]


def test_files_give_their_names_and_their_channels_are_paired_by_name(rng, tmp_path):
    channels = np.array(["DAPI", "FITC", "TRITC", "Cy5"])
    paths = [tmp_path / "nuclei.ome.tif", tmp_path / "actin 1.5x.ome.tif"]
    for path, dye, order in zip(paths, FOUR_FILTERS, ([0, 1, 2, 3], [3, 1, 0, 2]), strict=True):
        image = np.moveaxis(np.uint16(GOOD["bright"](rng, dye[order])), -1, 0)
        metadata = {"axes": "CYX", "Channel": {"Name": channels[order].tolist()}}
        tifffile.imwrite(path, image, photometric="minisblack", metadata=metadata)
    spectra = sa.control_spectra(paths)
    assert spectra.names == ["nuclei", "actin 1.5x"]
    assert_allclose(spectra.values, FOUR_FILTERS, atol=0.01)


def test_a_lazy_image_gives_the_same_spectrum(rng):
    image = GOOD["on an offset"](rng, LAMBDA_STACK[0])
    lazy = sa.control_spectra(da.from_array(image, (32, 32, -1)))
    assert_allclose(lazy.values, sa.control_spectra(image).values, atol=2e-3)


@pytest.mark.parametrize(
    ("images", "names", "cause"),
    [
        ([], None, "no control"),
        ([np.ones((8, 8, 3))], ["a", "b"], "2 names for 1"),
        ([np.ones((8, 8, 3)), np.ones((8, 8, 4))], None, "4 bands"),
    ],
)
def test_controls_that_do_not_fit_are_refused(images, names, cause):
    with pytest.raises(ValueError, match=cause):
        sa.control_spectra(images, names)


def test_five_real_controls(data_dir):
    truth = sa.read_spectra(data_dir / "five_dyes" / "reference_spectra.csv")
    names = [f"control_{name.lower()}" for name in truth.names]
    spectra = sa.control_spectra([data_dir / "five_dyes" / f"{name}.tif" for name in names])
    assert spectra.names == names and not spectra.warnings
    assert degrees(spectra, truth.values).mean() <= 2
    (warning,) = sa.control_spectra(data_dir / "five_dyes" / "mixture_38.tif").warnings
    assert warning.kind == "mixed control"
