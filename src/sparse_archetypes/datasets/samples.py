"""The samples of File > Open Sample: Indian Pines, and a simulated stack of four dyes."""

from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sparse_archetypes.cube import Cube
from sparse_archetypes.spectra import Spectra

DEMO_ARCHETYPES = 5
"""The number of archetypes with which the demo unmixes Indian Pines."""

_DYE_PEAKS_NM = {"Nuclei": 460, "Membranes": 520, "Mitochondria": 575, "Vesicles": 630}
_DYE_WAVELENGTHS_NM = np.arange(420.0, 700.0, 10.0)
_CELL_SPACING = 64
_CELL_GRID = (3, 4)
_PEAK_PHOTONS = 120
_DARK_COUNTS = 2


class GroundTruth(NamedTuple):
    """A map of classes, and their names: ``names[labels[row, column]]``. Class 0 is unlabelled."""

    labels: np.ndarray
    names: list[str]


def sample_path(name: str) -> Path:
    """Return the path of a bundled file, such as ``"indian_pines.hdr"``."""
    return Path(str(files("sparse_archetypes_data") / "sample_data" / name))


def indian_pines() -> Cube:
    """Return the AVIRIS Indian Pines scene: 145 x 145 pixels of farmland in 200 bands.

    By Baumgardner, Biehl and Landgrebe (2015), Purdue University, doi:10.4231/R7RX991C, under
    CC BY 3.0.
    """
    from sparse_archetypes.io.reading import read_cube

    return read_cube(sample_path("indian_pines.hdr"))


def indian_pines_ground_truth() -> GroundTruth:
    """Return the 16 land-cover classes of `indian_pines`, by the same authors."""
    from spectral.io import envi

    image = envi.open(str(sample_path("indian_pines_ground_truth.hdr")))
    return GroundTruth(np.array(image.read_band(0)), list(image.metadata["class names"]))


def dye_stack_spectra() -> Spectra:
    """Return the four emission spectra that `dye_stack` is simulated from, with peaks of 1."""
    distance = _DYE_WAVELENGTHS_NM - np.array(list(_DYE_PEAKS_NM.values()))[:, None]
    # Emission rises steeply and has a long red tail.
    values = np.exp(-0.5 * (distance / np.where(distance < 0, 14, 32)) ** 2)
    values[values < 0.01] = 0
    return Spectra(
        values,
        names=list(_DYE_PEAKS_NM),
        wavelengths=_DYE_WAVELENGTHS_NM.copy(),
        wavelength_unit="nm",
        source="simulated dyes",
    )


def dye_stack(*, random_state: int | None = 0) -> Cube:
    """Return a simulated confocal lambda stack of cells stained with four dyes.

    Parameters
    ----------
    random_state : int or None
        Seeds the cells and the photon noise.

    Returns
    -------
    Cube
        192 x 256 pixels of 0.4 µm in 28 bands from 420 to 690 nm, as uint16 photon counts on a
        dark level of 2. `dye_stack_spectra` gives the true spectra.
    """
    rng = np.random.default_rng(random_state)
    spectra = dye_stack_spectra()
    rows, columns = _CELL_GRID
    stains = np.vstack([np.hstack([_draw_cell(rng) for _ in range(columns)]) for _ in range(rows)])
    counts = rng.poisson(_DARK_COUNTS + _PEAK_PHOTONS * stains @ spectra.values)
    return Cube(
        counts.astype(np.uint16),
        wavelengths=spectra.wavelengths,
        wavelength_unit="nm",
        axis_names=("Y", "X"),
        pixel_size=(0.4, 0.4),
        pixel_units=("µm", "µm"),
        source="Simulated dye stack",
    )


def _draw_cell(rng: np.random.Generator) -> np.ndarray:
    """The amount of each dye in one square tile, as (side, side, 4)."""
    from scipy.ndimage import gaussian_filter

    centre = _CELL_SPACING / 2 + rng.uniform(-3, 3, (2, 1, 1))
    y, x = np.indices((_CELL_SPACING, _CELL_SPACING)) - centre
    angle = np.arctan2(y, x)
    lobes = sum(np.cos(n * angle + rng.uniform(0, 2 * np.pi)) / n for n in (2, 3, 5))
    radius = np.hypot(y, x) / (rng.uniform(20, 24) * (1 + 0.2 * lobes))

    def texture(grain: float) -> np.ndarray:
        noise = gaussian_filter(rng.standard_normal(radius.shape), grain)
        return noise / noise.std()

    cytoplasm = (radius > 0.45) & (radius < 0.9)
    nucleus = (radius < 0.38) * np.clip(0.9 + 0.15 * texture(1.5), 0, None)
    membrane = np.exp(-(((radius - 1) / 0.06) ** 2)) + 0.08 * (radius < 1)
    mitochondria = cytoplasm * (np.abs(texture(2.5)) < 0.3)
    vesicles = 1.3 * cytoplasm * (texture(1.3) > 1.4)
    stains = np.stack([nucleus, membrane, mitochondria, vesicles], axis=-1)
    return gaussian_filter(stains, (0.6, 0.6, 0))
