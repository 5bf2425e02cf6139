import numpy as np
import pytest
from microscopy import (
    blobs,
    cosmic_rays,
    map_correlations,
    raman_baseline,
    spectral_errors,
    stained_slide,
    xray_counts,
)
from skimage import data

from sparse_archetypes import Cube, datasets, read_cube, unmix
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.prepare.noticing import noticed

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
KINDS = {"baseline", "spikes", "transmission", "offset"}


def notices(result):
    return {each.kind: each for each in result.warnings if getattr(each, "kind", "") in KINDS}


def kinds_in(image, seeds=4):
    """What is noticed in any of some samples of a bare array, which has no metadata to help."""
    rows = np.asarray(image).reshape(-1, image.shape[-1])
    is_known = np.isfinite(rows)
    rows = rows[:, is_known.any(axis=0)]
    rows = rows[np.isfinite(rows).all(axis=1) & rows.any(axis=1)]
    found = []
    for seed in range(seeds):
        pilot = rows[np.random.default_rng(seed).permutation(len(rows))[:2000]].astype(np.float32)
        found.append({each.kind for each in noticed(pilot, Cube(pilot), Settings())})
    assert all(each == found[0] for each in found)
    return found[0]


@pytest.mark.parametrize(
    "kind, make",
    [("baseline", raman_baseline), ("spikes", cosmic_rays), ("transmission", stained_slide)],
)
def test_the_trouble_is_named_and_the_advice_mends_it(kind, make):
    truth = make(1)
    plain = unmix(truth.image, len(truth.spectra))
    assert list(notices(plain)) == [kind] and plain.preparation == {}
    mended = unmix(truth.image, len(truth.spectra), **notices(plain)[kind].remedy)
    assert not notices(mended)
    assert map_correlations(mended.amounts, truth.maps).min() > 0.95


@pytest.mark.parametrize("offset, is_noticed", [(0, False), (1, False), (20, True), (500, True)])
def test_an_offset_is_noticed_if_it_does_harm(peaks, offset, is_noticed):
    rng, spectra = np.random.default_rng(0), peaks(2, 8)
    stack = rng.normal(rng.poisson(200 * blobs(rng, 48, 2, 0.6) @ spectra) + offset, 2)
    found = notices(unmix(stack, 2))
    assert list(found) == ["offset"] * is_noticed
    if is_noticed:
        assert found["offset"].figures["level"] == pytest.approx(offset, abs=1)
        mended = unmix(stack, 2, **found["offset"].remedy)
        assert not notices(mended)
        assert spectral_errors(mended.spectra, unmix(stack, 2, dark=offset).spectra).max() < 0.5


def test_what_only_looks_like_trouble_is_passed_over(peaks):
    rng = np.random.default_rng(0)
    shares = np.dstack([blobs(rng, 48, 2, 0.6) / 2, np.full((48, 48), 0.2)])
    shares /= shares.sum(axis=-1, keepdims=True)
    snow = rng.normal(shares @ np.vstack([0.4 * peaks(2, 8), np.full(8, 0.9)]), 0.005)
    saturated = rng.poisson(3000 * blobs(rng, 48, 2, 0.6) @ peaks(2, 3) + 1).clip(0, 255)
    clean_raman, pines = cosmic_rays(0, share=0).image, datasets.indian_pines().data
    for image in (snow, saturated, clean_raman, xray_counts(0).image, pines, data.astronaut()):
        assert kinds_in(image) == set()


def test_a_real_slide_is_noticed():
    assert kinds_in(data.immunohistochemistry(), seeds=10) == {"transmission"}


def test_of_the_real_scenes_only_the_raman_map_is_noticed(data_dir):
    files = [path for path in sorted(data_dir.glob("*/*.npz")) if "cube" in np.load(path)]
    stacks = [*data_dir.glob("five_dyes/*.tif"), *data_dir.glob("paramecium/*.lsm")]
    found = {path: kinds_in(np.load(path)["cube"]) for path in files}
    found |= {path: kinds_in(read_cube(path).data) for path in stacks}
    assert {path.stem: kinds for path, kinds in found.items() if kinds} == {"chondro": {"baseline"}}
