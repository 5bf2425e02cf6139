"""Scenes with a reference or an exact truth. Those that read a file take the data folder."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from sparse_archetypes import datasets, read_cube, read_spectra

N_FAULTY_PIXELS = 10
PATCHY_SIDE = 64


@dataclass(frozen=True)
class Scene:
    """`cube` and `abundances` have their bands or materials last. `path` is what a user opens."""

    cube: np.ndarray
    spectra: np.ndarray
    abundances: np.ndarray | None = None
    path: Path | None = None
    scored: np.ndarray | slice = field(default_factory=lambda: slice(None))  # the bands
    n_archetypes: int | None = None  # if the scene has more materials than references

    @property
    def k(self) -> int:
        return self.n_archetypes or len(self.spectra)

    @property
    def samples(self) -> np.ndarray:
        return self.cube.reshape(-1, self.cube.shape[-1]).astype(float)


@dataclass(frozen=True)
class Movie:
    """The frames are the samples, and the cells' flattened footprints are the true `spectra`."""

    frames: np.ndarray
    spectra: np.ndarray

    @property
    def k(self) -> int:
        return len(self.spectra)

    @property
    def samples(self) -> np.ndarray:
        rows = self.frames.reshape(len(self.frames), -1)
        return rows - np.median(rows, axis=0)


def signal_shares(amounts, spectra) -> np.ndarray:
    """Turn amounts of these spectra into each one's share of a pixel's signal."""
    signal = amounts * np.linalg.norm(spectra, axis=1)
    total = signal.sum(axis=-1, keepdims=True)
    return np.divide(signal, total, out=np.full(signal.shape, 1 / len(spectra)), where=total > 0)


def samson(folder) -> Scene:
    return stored(folder, "samson")


def jasper(folder) -> Scene:
    return stored(folder, "jasper")


def jasper_envi(folder) -> Scene:
    """Unlike the usual copy, this file keeps its negative values."""
    path = folder / "jasper" / "jasperRidge2_R198.hdr"
    return replace(jasper(folder), cube=np.asarray(read_cube(path).data), path=path)


def five_dyes(folder) -> Scene:
    """LysoTracker is faint and never pure, so only the other four dyes are scored."""
    path = folder / "five_dyes" / "mixture_38.tif"
    controls = read_spectra(folder / "five_dyes" / "reference_spectra.csv")
    scored = [name != "LysoTracker" for name in controls.names]
    return Scene(np.asarray(read_cube(path).data), controls.values[scored], path=path)


def hysu(folder, part) -> Scene:
    """The "full" scene also holds a road and trees, so only its five targets are scored."""
    scene = _stored(folder / "hysu" / f"{part}.npz")
    return replace(scene, spectra=scene.spectra[:5], n_archetypes=8) if part == "full" else scene


def stored(folder, name) -> Scene:
    return _stored(folder / name / "scene.npz")


def potsdam(folder) -> tuple[np.ndarray, np.ndarray]:
    """Return the cube, and where its river is."""
    with np.load(folder / "potsdam" / "scene.npz") as arrays:
        cube = arrays["cube"]
    return cube, cube.mean(axis=-1) < 0.02


def with_faulty_pixels(scene, seed, *, saturated=False) -> Scene:
    """Raise one band of a few pixels, or every band, to ten times the scene's largest value."""
    rng = np.random.default_rng(seed)
    pixels = scene.samples
    faulty = rng.choice(len(pixels), N_FAULTY_PIXELS, replace=False)
    bands = slice(None) if saturated else rng.choice(pixels.shape[1], N_FAULTY_PIXELS)
    pixels[faulty, bands] = 10 * pixels.max()
    return Scene(pixels.reshape(scene.cube.shape), scene.spectra)


def minerals(folder, seed, *, variation=0.0, **options) -> Scene:
    """Five minerals, of which no pixel holds more than 70% of one."""
    library = usgs_library(folder)
    cube, spectra = datasets.make_mineral_scene(library, seed, **options)
    rng = np.random.default_rng([seed, 1])
    modes = _smooth_noise(rng, (4, cube.shape[-1]), (0, 15))
    changes = rng.standard_normal((*cube.shape[:2], len(modes))) @ modes / len(modes) ** 0.5
    return Scene(cube * (1 + variation * changes), spectra)


def mixed_peaks(seed, *, k=5, width=1.0, mixing=0.3, variation=0.0, noise=0.01) -> Scene:
    """Emission peaks in 30 bands, in shares drawn from a Dirichlet law of parameter `mixing`."""
    rng, image = np.random.default_rng(seed), (70, 80)
    distances = np.linspace(0, 1, 30) - np.linspace(0.1, 0.9, k)[:, None]
    spectra = 0.05 + np.exp(-np.square(distances * (k + 1) / width))
    shares, cube = rng.dirichlet(np.full(k, mixing), image), 0
    for index, spectrum in enumerate(spectra):
        modes = _smooth_noise(rng, (3, len(spectrum)), (0, 3))
        changes = rng.standard_normal((*image, len(modes))) @ modes / len(modes) ** 0.5
        cube += shares[..., [index]] * spectrum * (1 + variation * changes)
    cube *= rng.lognormal(0, 0.2, (*image, 1))
    return Scene(cube + rng.normal(0, noise, cube.shape), spectra)


def patchy(folder, seed, *, snr=30.0, darkest=1.0, rare_share=0.0) -> Scene:
    """Four minerals in patches with soft edges, each varying by 5%, under uneven light.

    The first mineral's brightness is multiplied by `darkest`. With `rare_share` it is found only
    in one round patch, of that share of the scene.
    """
    rng = np.random.default_rng(seed)
    library = usgs_library(folder)
    _, spectra = datasets.make_mineral_scene(library, rng, n_archetypes=4, purest=1, side=1)
    spectra[0] *= darkest
    image = (PATCHY_SIDE, PATCHY_SIDE)

    areas = np.exp(3 * _smooth_noise(rng, (*image, len(spectra)), (3, 3, 0)))
    if rare_share:
        areas[..., 0] = 0
        areas[_round_patch(rng, image, rare_share)] = np.eye(len(spectra))[0]
    areas /= areas.sum(axis=-1, keepdims=True)

    cube = np.zeros((*image, spectra.shape[1]))
    strengths = np.array([0.04, 0.025, 0.015, 0.0075])
    for index, spectrum in enumerate(spectra):
        modes = _smooth_noise(rng, (len(strengths), len(spectrum)), (0, 15))
        variation = (strengths * rng.standard_normal((*image, len(strengths)))) @ modes
        cube += areas[..., [index]] * spectrum * (1 + variation)
    cube *= rng.lognormal(0, 0.2, (*image, 1))
    cube += rng.normal(0, np.sqrt(np.mean(cube**2)) * 10 ** (-snr / 20), cube.shape)
    return Scene(cube, spectra, signal_shares(areas, spectra))


def dim_dyes(seed, *, peak_photons=8) -> Scene:
    """Four overlapping dyes in blobs on an empty background, as photon counts."""
    rng = np.random.default_rng(seed)
    spectra = datasets.dye_stack_spectra().values
    stains = np.clip(_smooth_noise(rng, (96, 96, len(spectra)), (3, 3, 0)) - 0.5, 0, 1)
    return Scene(rng.poisson(peak_photons * stains @ spectra).astype(np.uint16), spectra)


def calcium_movie(seed) -> Movie:
    frames, footprints = datasets.make_calcium_movie(seed)
    return Movie(frames, footprints.reshape(len(footprints), -1))


def usgs_library(folder) -> np.ndarray:
    with np.load(folder / "usgs" / "library.npz") as arrays:
        return arrays["spectra"]


def _stored(path) -> Scene:
    with np.load(path) as arrays:
        return Scene(arrays["cube"], arrays["spectra"], arrays.get("abundances"))


def _smooth_noise(rng, shape, widths) -> np.ndarray:
    noise = gaussian_filter(rng.standard_normal(shape), widths)
    return noise / noise.std()


def _round_patch(rng, image, share) -> np.ndarray:
    centre = rng.uniform(0.2, 0.8, 2) * image
    distances = np.hypot(*(np.indices(image) - centre[:, None, None]))
    return distances <= np.quantile(distances, share)
