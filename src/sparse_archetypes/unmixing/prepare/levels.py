"""The dark offset and the background of a scene, and whether what is left can be unmixed."""

from typing import Any

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.prepare.background import background_level, estimate_dark
from sparse_archetypes.unmixing.prepare.calibration import Status
from sparse_archetypes.unmixing.prepare.scene import Scene
from sparse_archetypes.unmixing.prepare.survey import Survey


def needs_survey(settings: Settings) -> bool:
    """Tell whether a level is to be found from the pixels."""
    return isinstance(settings.background, str) or isinstance(settings.dark, str)


def with_levels(scene: Scene, found: Survey | None, settings: Settings) -> Scene:
    """Return the scene less its dark offset and its background."""
    dark, background = settings.dark, settings.background
    if isinstance(dark, str):
        dark = scene.on_all_bands(estimate_dark(pilot_values(scene, found)))
    if dark is not None:
        scene = _less_dark(scene, dark)
    if isinstance(background, str):
        background = background_level(pilot_values(scene, found), background)
    return scene if background is None else scene.calibrated(background=float(background))


def pilot_values(scene: Scene, found: Survey | None) -> np.ndarray:
    """Return the usable pixels of the survey's pilot, as the scene now reads them."""
    return usable_pilot(scene, found)[0]


def usable_pilot(scene: Scene, found: Survey | None) -> tuple[np.ndarray, np.ndarray]:
    """Return what `pilot_values` does, and those pixels' positions."""
    assert found is not None
    stored = found.pilot.compress(np.isin(found.bands, scene.calibration.bands), axis=1)
    pixels = scene.calibration.convert(np.ascontiguousarray(stored))
    is_used = pixels.status == Status.USED
    if not is_used.any():
        raise scene.no_valid_pixels()
    return pixels.values[is_used], found.positions[is_used]


def sign_warnings(pilot: np.ndarray, name: str) -> list[str]:
    """Warn of bands that are negative on average; raise ValueError if most of the signal is."""
    typical = pilot.mean(axis=0, dtype=float)
    # Against the pixels' own size, so that noise around a zero background does not count.
    negative = np.square(np.minimum(typical, 0)).sum()
    share = negative / np.einsum("ij,ij->", pilot, pilot, dtype=float) * len(pilot)
    problem = "archetypes cannot be negative."
    advice = f"Add an offset: the lowest value is about {pilot.min():.4g}."
    if share > 0.5:
        raise ValueError(f"Most of the signal in {name} is negative, and {problem} {advice}")
    if share > 0.02:
        return [Caution("negative", f"Some bands are negative on average, and {problem}", advice)]
    return []


def _less_dark(scene: Scene, dark: Any) -> Scene:
    bands, n_bands = scene.calibration.bands, scene.cube.n_bands
    levels = np.asarray(dark, float)
    if levels.shape not in ((), (n_bands,)):
        raise ValueError(
            f"dark must be one number, or one for each of the {n_bands} bands, "
            f"but it has shape {levels.shape}."
        )
    levels = np.broadcast_to(levels, n_bands)[bands]
    if not np.isfinite(levels).all():
        raise ValueError("dark must be finite in every band that is used.")
    scene = scene.calibrated(offset=scene.calibration.offset - levels, dark=levels)
    return scene.remarking([f"Subtracted a dark offset of {levels.mean():.4g} on average."])
