"""One real scene as other sensors, other days and other users would bring it.

Every variation still shows all of the scene's materials, so a method that handles the scene should
handle each of them about as well.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from . import scenes

FEWEST_PURE_PIXELS = 20
SEEDS = range(100, 103)  # none of which was used while the defaults were chosen


def of_both_scenes(folder, seed):
    """Yield the family, the name and the scene of each variation of Samson and Jasper Ridge."""
    for source, read in (("Samson", scenes.samson), ("Jasper Ridge", scenes.jasper)):
        for family, name, scene in variations(read(folder), seed):
            yield family, f"{source}, {name}", scene


def of_other_scenes(folder, seed):
    """Yield the same for three scenes with more materials. Here the family is the scene."""
    others = {
        "HySU, targets": scenes.hysu(folder, "targets"),
        "MUUFL panels": scenes.stored(folder, "muufl_panels"),
        "Salinas-A": scenes.stored(folder, "salinas_a"),
    }
    for source, original in others.items():
        for _, name, scene in variations(original, seed):
            yield source, name, scene


def variations(scene, seed=0):
    """Yield each variation's family, name and scene."""
    rng = np.random.default_rng(seed)
    scene = replace(scene, cube=scene.cube.astype(float), spectra=scene.spectra.astype(float))
    for family, vary in FAMILIES.items():
        for name, changed in vary(scene, rng):
            yield family, name, changed


def with_patch(scene, spectrum, side, rng, share=1.0):
    """Return the scene with a square of one more material, and where that lies."""
    cube = np.array(scene.cube, float)
    brightness = np.median(np.linalg.norm(cube, axis=-1))
    row, column = (rng.integers(2, size - side - 2) for size in cube.shape[:2])
    place = np.s_[row : row + side, column : column + side]
    added = spectrum * 1.2 * brightness / np.linalg.norm(spectrum)
    added = added * rng.normal(1, 0.05, (side, side, 1))
    added += rng.normal(0, 0.005 * brightness / np.sqrt(len(spectrum)), added.shape)
    cube[place] = share * added + (1 - share) * cube[place]
    return replace(scene, cube=cube), place


def _on_spectra(scene, change):
    return replace(scene, cube=change(scene.cube), spectra=change(scene.spectra))


def _fewer_bands(scene, rng):
    k, n = scene.spectra.shape
    for count in (5, 6, 7, 8, 9, 10, 12, 16, 32):
        if k + 2 <= count <= n // 2:
            groups = np.array_split(np.arange(n), count)

            def averaged(values, groups=groups):
                return np.stack([values[..., group].mean(axis=-1) for group in groups], axis=-1)

            yield f"{count} bands", _on_spectra(scene, averaged)


def _part_of_the_range(scene, rng):
    n = scene.spectra.shape[1]
    for low, high in ((0, 0.35), (0, 0.6), (0.3, 1), (0.15, 0.7)):
        part = np.s_[..., int(low * n) : int(high * n)]
        changed = replace(scene, cube=scene.cube[part], spectra=scene.spectra[part])
        yield f"{low:.0%} to {high:.0%} of the bands", changed


def _part_of_the_image(scene, rng):
    if scene.abundances is None:
        return
    rows, columns = (2 * size // 3 for size in scene.cube.shape[:2])
    parts = {
        "top": np.s_[:rows],
        "bottom": np.s_[-rows:],
        "left": np.s_[:, :columns],
        "right": np.s_[:, -columns:],
        "every other pixel": np.s_[::2, ::2],
    }
    for name, part in parts.items():
        if (scene.abundances[part] > 0.9).sum(axis=(0, 1)).min() >= FEWEST_PURE_PIXELS:
            yield name, replace(scene, cube=scene.cube[part], abundances=scene.abundances[part])


def _noise(scene, rng):
    cube = scene.cube
    level = np.sqrt(np.mean(cube**2))
    for snr in (30, 20, 15):
        noise = rng.normal(0, level * 10 ** (-snr / 20), cube.shape)
        yield f"{snr} dB", replace(scene, cube=cube + noise)
    for photons in (2000, 300):
        unit = cube.sum(axis=-1).mean() / photons
        counted = rng.poisson(np.maximum(cube, 0) / unit) * unit
        yield f"{photons} photons a pixel", replace(scene, cube=counted)


def _sensor_faults(scene, rng):
    cube = scene.cube
    rows, columns, n = cube.shape
    for share, strength in ((0.05, 1.0), (0.1, 1.0), (0.1, 3.0)):
        width = max(int(share * n / 2), 1)
        bad = np.r_[n // 2 : n // 2 + width, 3 * n // 4 : 3 * n // 4 + width]
        spoiled = cube.copy()
        spoiled[..., bad] += rng.normal(0, strength * cube.mean(), (rows, columns, len(bad)))
        name = f"noise of {strength:g} times the mean in {share:.0%} of the bands"
        yield name, replace(scene, cube=spoiled, scored=np.setdiff1d(np.arange(n), bad))
    yield "stripes", replace(scene, cube=cube * rng.normal(1, 0.03, (columns, n)))
    yield "8 bits", replace(scene, cube=np.round(cube * 255 / cube.max()) * cube.max() / 255)
    yield "resampled", replace(scene, cube=gaussian_filter(cube, (0.8, 0.8, 0)))


def _light(scene, rng):
    cube = scene.cube
    rows, columns, n = cube.shape
    sun = np.exp(-2.5 * np.linspace(0, 1, n)) * (1 + gaussian_filter1d(rng.normal(0, 0.4, n), 2))
    yield "radiance", _on_spectra(scene, lambda values: values * sun)
    relief = gaussian_filter(rng.standard_normal((rows, columns)), 6)
    yield "hills", replace(scene, cube=cube * np.exp(0.4 * relief / relief.std())[..., None])
    y, x = np.ogrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j]
    yield "vignetting", replace(scene, cube=cube * (1 - 0.35 * (x**2 + y**2))[..., None])


FAMILIES = {
    "Fewer bands": _fewer_bands,
    "Part of the range": _part_of_the_range,
    "Part of the image": _part_of_the_image,
    "Noise": _noise,
    "Sensor faults": _sensor_faults,
    "Light": _light,
}
