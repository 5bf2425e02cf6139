"""Small or dark materials: whether they are found or named, and how large they come out."""

from dataclasses import replace

import numpy as np
from harness import table
from paper_experiments.experiment import Section
from scipy.optimize import nnls

from sparse_archetypes import unmix
from sparse_archetypes.metrics import match_spectra, spectral_angles

from . import scenes
from .variations import with_patch

SIDES = (2, 3, 5, 10)
LEAST_DEGREES = 8.0  # from any mixture of the scene's materials
FOUND_DEGREES = 3.0
N_MINERALS = 8
AREA_ERRORS = {"large": 0.04, "targets": 0.05}


def planted(folder, scene, side, rng, share=1.0):
    """Return the scene with a square of a random mineral, that mineral, and the square."""
    library, n = scenes.usgs_library(folder), scene.cube.shape[-1]
    places = np.linspace(0, library.shape[1] - 1, n)
    for entry in rng.permutation(library):
        mineral = np.interp(places, np.arange(len(entry)), entry)
        error = nnls(scene.spectra.T, mineral)[1] / np.linalg.norm(mineral)
        if mineral.min() > 0 and np.degrees(np.arcsin(error)) >= LEAST_DEGREES:
            changed, place = with_patch(scene, mineral, side, rng, share)
            is_patch = np.zeros(scene.cube.shape[:2], bool)
            is_patch[place] = True
            return replace(changed, abundances=None), mineral, is_patch
    raise ValueError("No mineral is distinct from this scene.")


def is_found(scene, mineral, seed=0) -> bool:
    """Whether a fit with one spare archetype gives that to the mineral."""
    spectra = unmix(scene.cube, scene.k + 1, random_state=seed).spectra
    return bool(spectral_angles(mineral[None], spectra).min() < FOUND_DEGREES)


def is_named(scene, is_patch, seed=0) -> bool:
    """Whether a fit with no spare archetype points at the patch."""
    found = unmix(scene.cube, scene.k, random_state=seed).unexplained
    return any(is_patch[each.position] for each in found)


def patches(folder, quick) -> Section:
    clean, rng = (scenes.samson(folder), scenes.jasper(folder)), np.random.default_rng(100)
    seeds, rows, pure = range(1 if quick else N_MINERALS), [], []
    for side in SIDES:
        runs = []
        for scene in clean:
            for seed in seeds:
                changed, mineral, is_patch = planted(folder, scene, side, rng)
                faint, _, is_faint = planted(folder, scene, side, rng, share=0.5)
                found = is_found(changed, mineral, seed)
                runs.append([found, is_named(changed, is_patch, seed), is_named(faint, is_faint)])
        pure += runs
        rows.append([side**2, *(f"{count} of {len(runs)}" for count in np.sum(runs, axis=0))])
    alarms = [
        bool(unmix(scene.cube, scene.k, random_state=seed).unexplained)
        for scene in clean
        for seed in seeds
    ]
    rows.append([0, "", f"{sum(alarms)} of {len(alarms)}", ""])
    header = ["Pixels", "Found with a spare archetype", "Named with none", "Named at half strength"]
    found, named, _ = np.mean(pure, axis=0)
    targets = {"85% found": found >= 0.85, "90% named": named >= 0.9, "no alarm": not any(alarms)}
    return Section([table(header, rows)], targets)


def river_overlap(cube, is_river, k, seed=0) -> float:
    """Return the intersection over the union of the river and the label that is most like it."""
    labels = unmix(cube, k, random_state=seed).labels
    regions = (labels == label for label in range(1, k + 1))
    return max((region & is_river).sum() / (region | is_river).sum() for region in regions)


def river(folder, quick) -> Section:
    cube, is_river = scenes.potsdam(folder)
    seeds = range(1 if quick else 5)
    overlaps = {k: [river_overlap(cube, is_river, k, seed) for seed in seeds] for k in (4, 5, 6)}
    rows = [[k, f"{np.mean(found):.2f}", f"{min(found):.2f}"] for k, found in overlaps.items()]
    targets = {f"the river at k = {k}": min(overlaps[k]) >= 0.9 for k in (4, 5)}
    return Section([table(["k", "Overlap", "Worst seed"], rows)], targets)


def area_errors(folder, part) -> dict[str, float]:
    """Return the mean relative error of the five targets' areas, by each kind of map."""
    scene = scenes.hysu(folder, part)
    with np.load(folder / "hysu" / f"{part}.npz") as arrays:
        regions, true_area = arrays["regions"], arrays["target_pixels"]
    result = unmix(scene.cube, scene.k)
    targets = match_spectra(result.spectra, scene.spectra)[: regions.shape[-1]]
    areas = {
        name: (getattr(result, name)[..., targets] * regions).sum(axis=(0, 1))
        for name in ("cover", "abundances")
    }
    return {name: float(np.abs(area / true_area - 1).mean()) for name, area in areas.items()}


def areas(folder) -> Section:
    errors = {part: area_errors(folder, part) for part in AREA_ERRORS}
    rows = [[part, *(f"{error:.1%}" for error in errors[part].values())] for part in errors]
    targets = {f"HySU {part}": errors[part]["cover"] <= AREA_ERRORS[part] for part in errors}
    return Section([table(["HySU", "From `cover`", "From `abundances`"], rows)], targets)
