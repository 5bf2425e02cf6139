"""A cube made ready for fitting or mapping: its bands chosen and its calibration settled."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sparse_archetypes.adapters.inputs import as_cube, as_mask, with_overrides
from sparse_archetypes.blocks.cutting import Block, cut_into_blocks
from sparse_archetypes.blocks.runners import Outcome, Runner
from sparse_archetypes.cube import Cube
from sparse_archetypes.limits import MAX_BANDS
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.prepare.background import background_level, estimate_dark
from sparse_archetypes.unmixing.prepare.bands import chosen_bands, describe_bands
from sparse_archetypes.unmixing.prepare.calibration import Calibration, Status
from sparse_archetypes.unmixing.prepare.survey import Survey, survey, undeclared_fill

DETECTOR_CEILINGS = {2.0**bits - 1 for bits in (8, 10, 12, 14, 15, 16)}
# Pixels are handled in single precision, which must also hold their sums and their small errors.
_SIZES = (1e-33, 1e33)
_DIMMEST = 50


@dataclass
class Scene:
    """A cube, and how its pixels are read. `open_scene` makes one, and `inspect` completes it."""

    cube: Cube
    settings: Settings
    blocks: list[Block]
    calibration: Calibration
    runner: Runner
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dark: np.ndarray | None = None  # for all bands
    survey: Survey | None = None
    pilot: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))  # physical values
    n_usable: float = 0.0  # estimated from the pilot
    fit_skips_clipped: bool = False

    @property
    def name(self) -> str:
        """The scene, for the middle of a message."""
        return self.cube.source or "the image"

    def run(self, function: Callable[[Block], Outcome], report: Reporter) -> Iterator[Outcome]:
        """Yield what `function` makes of each block."""
        return self.runner(function, self.blocks, report)

    def unannotated(self) -> "Scene":
        """Return the same scene with notes and warnings of its own, for a trial run."""
        return replace(self, notes=[], warnings=[])

    def align_to_bins(self, side: int) -> None:
        """Cut the blocks anew, so that no bin straddles two of them."""
        self.blocks = _blocks(self.cube, self.settings, side)

    def on_all_bands(self, values: np.ndarray) -> np.ndarray:
        """Spread rows over all the cube's bands, with NaN in those left out."""
        spread = np.full((*values.shape[:-1], self.cube.n_bands), np.nan)
        spread[..., self.calibration.bands] = values
        return spread

    def leave_out_bands(self, unwanted: np.ndarray, reason: str) -> None:
        """Stop using the bands that are true in `unwanted`, which covers all the cube's bands."""
        old = self.calibration
        kept = ~unwanted[old.bands]
        if kept.all():
            return
        if not kept.any():
            raise ValueError(f"There are no valid pixels in {self.name}: every band is {reason}.")
        self.notes.append(f"Left out {describe_bands(old.bands[~kept])}: {reason}.")
        self.calibration = replace(
            old, bands=old.bands[kept], gain=old.gain[kept], offset=old.offset[kept]
        )
        if self.survey is not None:
            pilot, n_missing = self.survey.pilot[:, kept], self.survey.n_missing[kept]
            self.survey = replace(self.survey, pilot=pilot, n_missing=n_missing)

    def inspect(self, seed: int, report: Reporter) -> None:
        """Survey the pixels, and stop using fill values and bands that hold no data."""
        found = self._survey(seed, report)
        fill = undeclared_fill(found.pilot) if self.calibration.nodata is None else None
        if fill is not None:
            self.warnings.append(
                f"The value {fill:g} lies far outside the measurements, so it was taken to mark "
                f"missing data. Set nodata={fill:g} to confirm that, or nodata=nan to keep it."
            )
            dtype = self.cube.data.dtype
            self.calibration = replace(self.calibration, nodata=self._as_stored(fill, dtype))
            found = self._survey(seed, report.part(1, 1))
        is_dead = self.on_all_bands(found.n_missing) > found.n_pixels / 2
        self.leave_out_bands(is_dead, "missing in most pixels")
        is_known = self.cube.ceiling is not None or self.settings.saturation is not None
        if not is_known and found.highest in DETECTOR_CEILINGS:
            self.calibration = replace(self.calibration, ceiling=found.highest)

    def settle_levels(self, check_sign: bool = True) -> None:
        """Settle the dark offset and the background, and check that there is something to unmix."""
        dark, background = self.settings.dark, self.settings.background
        if dark is not None:
            self._subtract_dark(estimate_dark(self._calibrated_pilot()) if _is_word(dark) else dark)
        if background is not None:
            level = background
            if isinstance(level, str):
                level = background_level(self._calibrated_pilot(), level)
            self.calibration = replace(self.calibration, background=float(level))
        if self.survey is not None:
            self.pilot = self._calibrated_pilot()
            self.n_usable = self.survey.n_pixels * len(self.pilot) / len(self.survey.pilot)
            self._check_size(self.pilot)
            if check_sign:
                self._check_sign()

    def no_valid_pixels(self) -> ValueError:
        """Return the error for a scene in which nothing is left."""
        options = ("mask", "background", "saturation")
        given = [name for name in options if getattr(self.settings, name) is not None]
        others = f", or left out by {' or '.join(given)}" if given else ""
        return ValueError(
            f"There are no valid pixels in {self.name}: each is NaN, no-data or all zero{others}."
        )

    def _survey(self, seed: int, report: Reporter) -> Survey:
        self.survey = survey(self.blocks, self.calibration, self.runner, seed, report)
        if not len(self.survey.pilot):
            if self.cube.data.dtype.kind == "f" and self.cube.data.dtype.itemsize > 4:
                values = np.asarray(next(self.blocks[0].tiles()).data)
                self._check_size(values[np.isfinite(values) & (values != self.calibration.nodata)])
            raise self.no_valid_pixels()
        return self.survey

    def _as_stored(self, fill: float, dtype: np.dtype) -> float:
        """The pilot is float32. Return the wider stored value that was rounded to `fill`."""
        if not np.can_cast(dtype, np.float32):
            for block in self.blocks:
                for tile in block.tiles():
                    with np.errstate(over="ignore"):
                        matches = np.asarray(tile.data)[tile.data.astype(np.float32) == fill]
                    if matches.size:
                        return float(matches[0])
        return fill

    def _calibrated_pilot(self) -> np.ndarray:
        assert self.survey is not None
        pixels = self.calibration.convert(np.array(self.survey.pilot, order="C"))
        values = pixels.values[pixels.status == Status.USED]
        if not len(values):
            raise self.no_valid_pixels()
        return values

    def _subtract_dark(self, dark: Any) -> None:
        bands = self.calibration.bands
        levels = np.asarray(dark, float)
        if levels.shape == (self.cube.n_bands,):
            levels = levels[bands]
        elif levels.ndim and not _is_word(self.settings.dark):
            raise ValueError(
                f"dark must be one number, or one for each of the {self.cube.n_bands} bands, "
                f"but it has shape {levels.shape}."
            )
        if not np.isfinite(levels).all():
            raise ValueError("dark must be finite in every band that is used.")
        levels = np.broadcast_to(levels, bands.shape)
        self.calibration = replace(self.calibration, offset=self.calibration.offset - levels)
        self.dark = self.on_all_bands(levels)
        self.notes.append(f"Subtracted a dark offset of {levels.mean():.4g} on average.")

    def _check_size(self, values: np.ndarray) -> None:
        rows = values[:: max(len(values) // 100, 1)]
        sizes = np.abs(rows[rows != 0])
        typical = np.quantile(sizes, 0.9, method="lower") if sizes.size else 1.0
        if not _SIZES[0] <= typical <= _SIZES[1]:
            raise ValueError(
                f"The values in {self.name} are too {'small' if typical < 1 else 'large'} to work "
                f"with, at about {typical:.0e}. Scale them to between {_SIZES[0]} and {_SIZES[1]}."
            )

    def _check_sign(self) -> None:
        typical = self.pilot.mean(axis=0, dtype=float)
        # Against the pixels' own size, so that noise around a zero background does not count.
        negative = np.square(np.minimum(typical, 0)).sum()
        share = (
            negative / np.einsum("ij,ij->", self.pilot, self.pilot, dtype=float) * len(self.pilot)
        )
        if share > 0.02:
            advice = (
                f"archetypes cannot be negative. Add an offset: the lowest value is about "
                f"{self.pilot.min():.4g}."
            )
            if share > 0.5:
                raise ValueError(f"Most of the signal in {self.name} is negative, and {advice}")
            self.warnings.append(f"Some bands are negative on average, and {advice}")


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
    blocks = _blocks(cube, settings)
    return Scene(
        cube, settings, blocks, calibration, runner, [*cube.notes, *notes], [*cube.warnings]
    )


def _blocks(cube: Cube, settings: Settings, multiple: int = 1) -> list[Block]:
    mask = as_mask(settings.mask, cube)
    return cut_into_blocks(cube.data, mask, settings.scheduler is None, multiple)


def prepare_scenes(
    scenes: list[Scene], seed: int, report: Reporter, uncovered: np.ndarray | None = None
) -> None:
    """Inspect scenes that are to share spectra, and leave all of them with the same bands.

    `uncovered` is true for the bands in which a fixed spectrum has no value.
    """
    first = scenes[0]
    for scene in scenes[1:]:
        _check_same_bands(first, scene)
    for index, scene in enumerate(scenes):
        if uncovered is not None:
            scene.leave_out_bands(uncovered, "not covered by the fixed spectra")
        scene.inspect(seed, report.part(index / len(scenes), (index + 1) / len(scenes)))
    unused = np.any([np.isnan(scene.on_all_bands(scene.calibration.gain)) for scene in scenes], 0)
    for scene in scenes:
        scene.leave_out_bands(unused, "not usable in every image")
        scene.settle_levels()
    if len(scenes) > 1 and first.settings.normalize:
        _warn_of_dim_scenes(scenes)


def _warn_of_dim_scenes(scenes: list[Scene]) -> None:
    levels = [float(np.abs(scene.pilot).mean(dtype=float)) for scene in scenes]
    for scene, level in zip(scenes, levels, strict=True):
        if level * _DIMMEST < max(levels):
            scene.warnings.append(
                f"This image is {max(levels) / level:,.0f} times dimmer than the brightest, so it "
                "hardly counts in the fit. If their units differ, correct that with a gain."
            )


def _check_same_bands(first: Scene, other: Scene) -> None:
    ours, theirs = first.cube.wavelengths, other.cube.wavelengths
    problem = None
    if first.cube.n_bands != other.cube.n_bands:
        problem = f"they have {first.cube.n_bands} and {other.cube.n_bands} bands"
    elif ours is not None and theirs is not None and len(ours) > 1:
        shift = np.abs(ours - theirs).max()
        if shift > 0.25 * np.median(np.abs(np.diff(ours))):
            problem = f"their wavelengths differ by up to {shift:g}"
    if problem:
        raise ValueError(
            f"One set of spectra cannot serve both {first.name} and {other.name}: {problem}."
        )


def _is_word(value: Any) -> bool:
    return isinstance(value, str)
