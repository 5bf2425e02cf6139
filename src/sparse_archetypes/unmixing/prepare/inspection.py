"""What a survey of the pixels changes about a scene: fill values, dead bands and a ceiling."""

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.progress import Reporter
from sparse_archetypes.unmixing.prepare.scene import Scene
from sparse_archetypes.unmixing.prepare.survey import Survey, survey, undeclared_fill

DETECTOR_CEILINGS = {2.0**bits - 1 for bits in (8, 10, 12, 14, 15, 16)}
# Pixels are handled in single precision, which must also hold their sums and their small errors.
_SIZES = (1e-33, 1e33)


def inspect(scene: Scene, seed: int, report: Reporter) -> tuple[Scene, Survey]:
    """Survey the pixels. Return the scene less fill values and bands that hold no data."""
    found = _survey(scene, seed, report)
    fill = undeclared_fill(found.pilot) if scene.calibration.nodata is None else None
    if fill is not None:
        warning = Caution(
            "fill value",
            f"The value {fill:g} lies far outside the measurements, so it was taken to mark "
            "missing data.",
            "Set {remedy} to confirm that, or nodata=nan to keep it.",
            {"nodata": fill},
        )
        scene = scene.calibrated(nodata=_as_stored(scene, fill)).remarking(warnings=[warning])
        found = _survey(scene, seed, report.part(1, 1))
    is_dead = scene.on_all_bands(found.n_missing) > found.n_pixels / 2
    scene = scene.without_bands(is_dead, "missing in most pixels")
    is_known = scene.cube.ceiling is not None or scene.calibration.drop_saturated
    if not is_known and found.highest in DETECTOR_CEILINGS:
        scene = scene.calibrated(ceiling=found.highest)
    return scene, found


def check_size(values: np.ndarray, name: str) -> None:
    """Raise ValueError if the values of the scene `name` are beyond single precision."""
    rows = values[:: max(len(values) // 100, 1)]
    sizes = np.abs(rows[rows != 0])
    typical = np.quantile(sizes, 0.9, method="lower") if sizes.size else 1.0
    if not _SIZES[0] <= typical <= _SIZES[1]:
        raise ValueError(
            f"The values in {name} are too {'small' if typical < 1 else 'large'} to work "
            f"with, at about {typical:.0e}. Scale them to between {_SIZES[0]} and {_SIZES[1]}."
        )


def _survey(scene: Scene, seed: int, report: Reporter) -> Survey:
    found = survey(scene.blocks, scene.calibration, scene.runner, seed, report)
    if len(found.pilot):
        return found
    if scene.cube.data.dtype.kind == "f" and scene.cube.data.dtype.itemsize > 4:
        values = np.asarray(next(scene.blocks[0].tiles()).data)
        check_size(values[np.isfinite(values) & (values != scene.calibration.nodata)], scene.name)
    raise scene.no_valid_pixels()


def _as_stored(scene: Scene, fill: float) -> float:
    """The pilot is float32. Return the wider stored value that was rounded to `fill`."""
    if not np.can_cast(scene.cube.data.dtype, np.float32):
        for block in scene.blocks:
            for tile in block.tiles():
                with np.errstate(over="ignore"):
                    matches = np.asarray(tile.data)[tile.data.astype(np.float32) == fill]
                if matches.size:
                    return float(matches[0])
    return fill
