"""`Scene`: a cube cut into blocks, with the rule by which its pixels are read."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from sparse_archetypes.adapters.inputs import as_cube, as_mask, with_overrides
from sparse_archetypes.blocks.cutting import Block, cut_into_blocks
from sparse_archetypes.blocks.runners import Outcome, Runner, ThreadRunner
from sparse_archetypes.cautions import Remarks
from sparse_archetypes.cube import Cube
from sparse_archetypes.limits import MAX_BANDS
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.solver.noise import Noise
from sparse_archetypes.unmixing.prepare.bands import chosen_bands, describe_bands
from sparse_archetypes.unmixing.prepare.calibration import Calibration


@dataclass(frozen=True, eq=False)
class Scene:
    """A cube whose pixels can be read block by block. A step that changes it returns a new one."""

    cube: Cube
    mask: np.ndarray | None
    blocks: list[Block]
    calibration: Calibration
    runner: Runner
    remarks: Remarks  # on how it is read
    band_weights: np.ndarray | None = None  # on each used band's squared error; None if all alike
    noise: Noise | None = None  # of the used bands, once it is measured
    preparation: Mapping[str, Any] = field(default_factory=dict)  # as `Unmixing` records it

    @property
    def name(self) -> str:
        """The scene, for the middle of a message."""
        return self.cube.source or "the image"

    @property
    def measured_noise(self) -> Noise:
        """The noise of a scene that has been prepared."""
        assert self.noise is not None
        return self.noise

    @property
    def band_scales(self) -> np.ndarray:
        """What each used band is multiplied by, so that its squared error has its weight."""
        weights = self.band_weights
        return np.ones(len(self.calibration.bands)) if weights is None else np.sqrt(weights)

    def weighted(self, weights: np.ndarray) -> Self:
        """Return the scene with these weights on the bands in use."""
        return replace(self, band_weights=None if np.all(weights == 1) else weights)

    def run(self, function: Callable[[Block], Outcome], report: Reporter) -> Iterator[Outcome]:
        """Yield what `function` makes of each block."""
        return self.runner(function, self.blocks, report)

    def on_all_bands(self, values: np.ndarray) -> np.ndarray:
        """Spread rows over all the cube's bands, with NaN in those left out."""
        spread = np.full((*values.shape[:-1], self.cube.n_bands), np.nan)
        spread[..., self.calibration.bands] = values
        return spread

    def place_of(self, position: int) -> tuple[int, ...]:
        """Return the index of the pixel at this position in the flattened image."""
        return tuple(map(int, np.unravel_index(position, self.cube.image_shape)))

    def remarking(self, notes: Sequence[str] = (), warnings: Sequence[str] = ()) -> Self:
        """Return the scene with more to say."""
        return replace(self, remarks=self.remarks + Remarks(notes, warnings))

    def calibrated(self, **changes: Any) -> Self:
        """Return the scene with some fields of its calibration changed."""
        return replace(self, calibration=replace(self.calibration, **changes))

    def cut_for_bins(self, side: int) -> Self:
        """Return the scene in blocks such that no bin straddles two of them."""
        return replace(self, blocks=_blocks(self.cube, self.mask, self.runner, side))

    def without_bands(self, unwanted: np.ndarray, reason: str) -> Self:
        """Return the scene less those of the cube's bands that are true in `unwanted`."""
        bands = self.calibration.bands
        kept = ~unwanted[bands]
        if kept.all():
            return self
        if not kept.any():
            raise ValueError(f"There are no valid pixels in {self.name}: every band is {reason}.")
        weights = None if self.band_weights is None else self.band_weights[kept]
        noise = None if self.noise is None else self.noise.keeping(kept)
        calibration = self.calibration.keeping(kept)
        narrowed = replace(self, calibration=calibration, band_weights=weights, noise=noise)
        return narrowed.remarking([f"Left out {describe_bands(bands[~kept])}: {reason}."])

    def no_valid_pixels(self) -> ValueError:
        """Return the error for a scene in which nothing is left."""
        in_force = {
            "mask": self.mask is not None,
            "background": self.calibration.background > -np.inf,
            "saturation": self.calibration.drop_saturated,
        }
        given = [option for option, is_in_force in in_force.items() if is_in_force]
        others = f", or left out by {' or '.join(given)}" if given else ""
        return ValueError(
            f"There are no valid pixels in {self.name}: each is NaN, no-data or all zero{others}."
        )


def open_scene(data: Any, settings: Settings, runner: Runner) -> Scene:
    """Return the scene that the metadata and the settings describe. No large cube is read."""
    cube = with_overrides(as_cube(data, settings.band_axis), settings)
    if cube.n_bands > MAX_BANDS:
        raise ValueError(f"{cube.n_bands:,} bands are over the limit of {MAX_BANDS:,}.")
    bands, notes = chosen_bands(cube, settings)
    calibration = Calibration.of(cube, bands)
    dtype = np.dtype(cube.data.dtype)
    if settings.saturation is not None:
        calibration = replace(calibration, ceiling=settings.saturation, drop_saturated=True)
    elif cube.ceiling is not None:
        calibration = replace(calibration, ceiling=cube.ceiling)
    elif dtype.kind in "iu":
        calibration = replace(calibration, ceiling=float(np.iinfo(dtype).max))
    mask = as_mask(settings.mask, cube)
    mask = cube.clear_pixels(mask) if settings.mask_clouds else mask
    remarks = Remarks((*cube.notes, *notes), cube.warnings_under(settings))
    return Scene(cube, mask, _blocks(cube, mask, runner), calibration, runner, remarks)


def _blocks(cube: Cube, mask: np.ndarray | None, runner: Runner, multiple: int = 1) -> list[Block]:
    return cut_into_blocks(cube.data, mask, isinstance(runner, ThreadRunner), multiple)
