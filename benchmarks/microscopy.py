"""Raman maps, stained slides and X-ray counts, beside peers that get the same preparation.

python benchmarks/microscopy.py [CASE ...] [--seeds N] [--write]

Every case is simulated but "real", whose EELS map is read from the folder of scenes.
MCR-ALS needs `pip install pymcr`.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from harness import command_line, silence, table, write_section
from scipy.ndimage import gaussian_filter
from scipy.optimize import linear_sum_assignment
from skimage.color import rgb2hed
from skimage.data import immunohistochemistry
from skimage.measure import block_reduce

import sparse_archetypes as sa

PAGE = Path(__file__).parents[1] / "docs" / "preparation.md"
STAINS = np.array([[0.65, 0.70, 0.29], [0.27, 0.57, 0.78]])  # haematoxylin and DAB, in RGB


@dataclass(frozen=True)
class Truth:
    image: np.ndarray
    spectra: np.ndarray
    maps: np.ndarray
    energies: np.ndarray | None = None  # keV

    @property
    def cube(self):
        if self.energies is None:
            return sa.Cube(self.image)
        return sa.Cube(self.image, wavelengths=self.energies, wavelength_unit="keV")


def peak(x, centre, width):
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def blobs(rng, side, k, threshold):
    fields = gaussian_filter(rng.normal(size=(side, side, k)), (2.5, 2.5, 0))
    return (fields / fields.std(axis=(0, 1)) - threshold).clip(0)


def raman_signal(rng):
    """Three compounds of six lines each, in 32 x 32 pixels of 400 bands."""
    shifts = np.linspace(600, 1800, 400)
    centres, heights = rng.uniform(650, 1750, (3, 6, 1)), rng.uniform(0.3, 1, (3, 6, 1))
    spectra = 300 * (heights / (1 + ((shifts - centres) / 8) ** 2)).sum(axis=1)
    maps = blobs(rng, 32, 3, -0.3) + 0.01
    return spectra, maps / maps.sum(axis=-1, keepdims=True)


def raman_baseline(seed, shape="broad"):
    """Under fluorescence that is typically five times the tallest line, and differs everywhere."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, 400)
    spectra, maps = raman_signal(rng)
    glows = {
        "broad": [1 - t, 4 * t * (1 - t), t],
        "humps": [peak(t, 0.3, 0.15), peak(t, 0.7, 0.15), np.exp(-5 * t)],
    }[shape]
    strengths = 500 * np.exp(3 * gaussian_filter(rng.normal(size=(32, 32, 3)), (1, 1, 0)))
    return Truth(rng.poisson(maps @ spectra + strengths @ glows).astype(float), spectra, maps)


def cosmic_rays(seed, share=0.05):
    """Rays 1 to 3 bands wide, and 3 to 70 times the tallest line."""
    rng = np.random.default_rng(seed)
    spectra, maps = raman_signal(rng)
    image = rng.poisson(maps @ spectra + 20).astype(np.float32)
    for pixel in rng.choice(1024, round(share * 1024), replace=False):
        band, width = rng.integers(398), rng.integers(1, 4)
        image.reshape(-1, 400)[pixel, band : band + width] += rng.uniform(1000, 20000)
    return Truth(image, spectra + 20, maps)


def stained_slide(seed):
    """Two stains under a white of 200 photons."""
    rng = np.random.default_rng(seed)
    maps = 0.8 * blobs(rng, 48, 2, 0.6)
    return Truth(rng.poisson(200 * 10 ** (-maps @ STAINS)).astype(float), STAINS, maps)


def xray_counts(seed, counts=20):
    """Grains of three minerals at so many counts a pixel, and as many in the zero peak."""
    rng, energy = np.random.default_rng(seed), np.arange(512) * 0.02 - 0.2
    minerals = (
        {0.52: 0.6, 1.74: 1},
        {0.52: 0.6, 1.49: 0.5, 1.74: 0.6, 3.31: 0.3},
        {0.52: 0.5, 0.7: 0.3, 1.74: 0.3, 6.4: 0.6},
    )
    spectra = np.array([sum(h * peak(energy, at, 0.05) for at, h in m.items()) for m in minerals])
    spectra += 0.02 * np.exp(-energy / 4) * (energy > 0.2)
    zero = peak(energy, 0, 0.03)
    spectra = counts * (spectra / spectra.sum(axis=1, keepdims=True) + zero / zero.sum())
    maps = np.eye(3)[gaussian_filter(rng.normal(size=(64, 64, 3)), (5, 5, 0)).argmax(axis=-1)]
    return Truth(rng.poisson(maps @ spectra).astype(np.uint8), spectra, maps, energy)


def map_correlations(found, truth):
    """The correlation of each true map with its own partner. A pixel left out counts as 0."""
    k = truth.shape[-1]
    rows = [np.nan_to_num(maps).reshape(-1, maps.shape[-1]).T for maps in (truth, found)]
    correlations = np.nan_to_num(np.corrcoef(*rows)[:k, k:])
    return correlations[linear_sum_assignment(-correlations)]


def spectral_errors(found, truth):
    """The angle in degrees of each true spectrum to its own partner, over the bands used."""
    used = np.isfinite(found).all(axis=0)
    angles = np.nan_to_num(sa.metrics.spectral_angles(truth[:, used], found[:, used]), nan=90)
    return angles[linear_sum_assignment(angles)]


@dataclass(frozen=True)
class Case:
    title: str
    make: Callable[[int], Truth]
    options: dict


CASES = {
    "baseline": Case("Raman on broad fluorescence", raman_baseline, {"preset": "raman"}),
    "humps": Case(
        "Raman on humps of fluorescence",
        lambda seed: raman_baseline(seed, "humps"),
        {"preset": "raman"},
    ),
    "rays": Case("Cosmic rays in 5% of the pixels", cosmic_rays, {"despike": True}),
    "clean": Case("The same with no rays", lambda seed: cosmic_rays(seed, 0), {"despike": True}),
    "slide": Case("Two stains in RGB", stained_slide, {"preset": "brightfield"}),
    "counts": Case("X-rays, 20 counts a pixel", xray_counts, {"preset": "counts"}),
    "few": Case(
        "X-rays, 5 counts a pixel", lambda seed: xray_counts(seed, 5), {"preset": "counts"}
    ),
}


def kl_nmf(rows, k):
    from sklearn.decomposition import NMF

    options = {"solver": "mu", "init": "nndsvda", "max_iter": 500, "random_state": 0}
    model = NMF(k, beta_loss="kullback-leibler", **options)
    amounts = model.fit_transform(np.maximum(rows, 0))
    return model.components_, amounts


def mcr_als(rows, k):
    """Non-negative on both sides, from the pixels that successive projection picks."""
    from pymcr.mcr import McrAR
    from scipy.linalg import qr

    logging.getLogger("pymcr").setLevel(logging.ERROR)
    coordinates = rows @ np.linalg.svd(rows, full_matrices=False)[2][:k].T
    purest = qr(coordinates.T, mode="r", pivoting=True)[1][:k]
    model = McrAR(c_regr="NNLS", st_regr="NNLS", max_iter=50)
    model.fit(rows, ST=np.maximum(rows[purest], 0))
    return model.ST_opt_, model.C_opt_


def prepared(result, cube):
    """The image as `result` saw it, on the bands that it used."""
    rows = [sa.prepared_spectrum(result, cube, pixel) for pixel in np.ndindex(cube.image_shape)]
    rows = np.nan_to_num(rows)[:, np.isfinite(result.spectra[0])]
    return rows.reshape(*cube.image_shape, -1)


def peer_outcome(peer, image, k, smoothing):
    """Where we average pixels, the peer learns from bins, and its maps are smoothed as ours are."""
    if not smoothing:
        return peer(image.reshape(-1, image.shape[-1]), k)
    spectra, _ = peer(block_reduce(image, (4, 4, 1)).reshape(-1, image.shape[-1]), k)
    return spectra, sa.unmix(image, k, fixed_spectra=spectra, smoothing=smoothing).amounts


def scores(case, seed, peers):
    """For each method: the lowest correlation of a map, and the largest angle of a spectrum."""
    truth = case.make(seed)
    cube, k = truth.cube, len(truth.spectra)
    plain, ours = sa.unmix(cube, k), sa.unmix(cube, k, **case.options)
    image, used = prepared(ours, cube), np.isfinite(ours.spectra[0])
    outcomes = [(np.where(used, each.spectra, np.nan), each.amounts) for each in (plain, ours)]
    for peer in peers:
        with silence():
            found, maps = peer_outcome(peer, image, k, ours.settings["smoothing"])
        spectra = np.full_like(ours.spectra, np.nan)
        spectra[:, used] = found
        outcomes.append((spectra, maps))
    return [
        (map_correlations(maps, truth.maps).min(), spectral_errors(spectra, truth.spectra).max())
        for spectra, maps in outcomes
    ]


def described(options):
    return ", ".join(f"`{name}={value!r}`" for name, value in options.items()).replace("'", '"')


def simulated_table(cases, n_seeds, peers):
    rows = []
    for case in cases:
        found = np.array([scores(case, seed, peers.values()) for seed in range(n_seeds)])
        plain, ours, *others = np.median(found, axis=0)
        worst = found[:, 1, 0].min(), found[:, 1, 1].max()
        cells = [f"{r:.2f}, {angle:.1f}°" for r, angle in (plain, ours, worst, *others)]
        rows.append([case.title, described(case.options), *cells])
    return table(["Case", "Option", "Without it", "With it", "Worst scene", *peers], rows)


def real_cases(folder):
    """Yield a title, a cube, the maps that its field's usual method gives, k and our options."""
    slide = immunohistochemistry()[::4, ::4]  # MCR-ALS solves one pixel at a time
    stains = rgb2hed(slide)[..., [0, 2]]
    yield "Haematoxylin, DAB", sa.Cube(slide), stains, 2, {"preset": "brightfield"}
    if (folder / "eels_cuzn").exists():
        stored, maps = (
            np.load(folder / "eels_cuzn" / f) for f in ("eels.npz", "tutorial_maps.npz")
        )
        cube = sa.Cube(stored["cube"], wavelengths=stored["energy_ev"], wavelength_unit="eV")
        for options in ({}, {"lam": "validate"}):
            metals = np.dstack([maps["Cu"], maps["Zn"]])
            yield "Copper, zinc", cube, metals, 3, {"preset": "counts", **options}


def real_table(folder, n_seeds, peers):
    rows = []
    for title, cube, reference, k, options in real_cases(folder):
        ours = [sa.unmix(cube, k, random_state=seed, **options) for seed in range(n_seeds)]
        found = [np.median([map_correlations(each.amounts, reference) for each in ours], axis=0)]
        pixels = prepared(ours[0], cube).reshape(reference[..., 0].size, -1)
        with silence():
            found += [map_correlations(peer(pixels, k)[1], reference) for peer in peers.values()]
        rows.append([title, k, described(options), *(f"{a:.2f}, {b:.2f}" for a, b in found)])
    return table(["Maps", "k", "Options", "`unmix`", *peers], rows)


def main():
    parser = command_line(__doc__, [*CASES, "real"])
    parser.add_argument("--seeds", type=int, default=5, help="scenes for each case")
    parser.add_argument("--write", action="store_true", help=f"put the tables in {PAGE.name}")
    arguments = parser.parse_args()
    peers = {"KL-NMF": kl_nmf} | ({"MCR-ALS": mcr_als} if find_spec("pymcr") else {})
    names, tables = arguments.names or [*CASES, "real"], {}
    if cases := [CASES[name] for name in names if name in CASES]:
        tables["microscopy"] = simulated_table(cases, arguments.seeds, peers)
    if "real" in names:
        tables["real"] = real_table(arguments.data, arguments.seeds, peers)
    for name, text in tables.items():
        print(text, end="\n\n")
        if arguments.write:
            write_section(PAGE, name, text)


if __name__ == "__main__":
    main()
