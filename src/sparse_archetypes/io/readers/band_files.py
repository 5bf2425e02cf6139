"""Files of one band each as one image, on one grid."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.cube import Cube
from sparse_archetypes.io.readers.bands_last import to_cube
from sparse_archetypes.io.readers.errors import UnreadableFile, listed
from sparse_archetypes.io.readers.formats import read_image, recognise
from sparse_archetypes.io.readers.lazy import BlockSource, as_dask, read_now
from sparse_archetypes.io.readers.stored import Axis, Request, StoredImage


@dataclass(frozen=True)
class _Grid:
    shape: tuple[int, ...]
    transform: Any

    @property
    def pixel_area(self) -> float:
        return abs(self.transform.determinant) if self.transform else 1.0

    def edges_in(self, other: "_Grid", window: tuple[slice, ...]) -> list[np.ndarray]:
        """Return the edges of a window's rows and columns, counted in the pixels of `other`."""
        own, theirs = self.transform, other.transform
        rows, columns = (np.arange(part.start, part.stop + 1) for part in window)
        return [
            (own.f + own.e * rows - theirs.f) / theirs.e,
            (own.c + own.a * columns - theirs.c) / theirs.a,
        ]

    def is_another_resolution_of(self, other: "_Grid") -> bool:
        """Tell whether both cover the same ground, to within a pixel of the coarser."""
        transforms = (self.transform, other.transform)
        if not all(each and each.is_rectilinear and each.a for each in transforms):
            return False
        fine, coarse = sorted((self, other), key=lambda grid: grid.pixel_area)
        edges = fine.edges_in(coarse, tuple(slice(0, side) for side in fine.shape))
        gaps = [each[[0, -1]] - (0, side) for each, side in zip(edges, coarse.shape, strict=True)]
        return fine.pixel_area < coarse.pixel_area and bool(np.abs(gaps).max() < 1)


@dataclass(eq=False)
class _Files(BlockSource):
    kind = "a folder of images"

    files: list[Path]
    grid: _Grid
    nodata: float | None = None
    holds_classes: bool = False

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        return np.stack([self._plane(read_file(f), window[1:]) for f in self.files[window[0]]])

    def _plane(self, band: Cube, window: tuple[slice, ...]) -> np.ndarray:
        """Average smaller pixels, which keeps their mixture, and repeat larger ones."""
        own = _grid_of(band)
        if own == self.grid:
            return read_now(band.data[(*window, 0)])
        averages = own.pixel_area < self.grid.pixel_area and not self.holds_classes
        picks = [
            np.clip(edges.round() if averages else (edges[:-1] + edges[1:]) / 2, 0, side).astype(
                int
            )
            for edges, side in zip(self.grid.edges_in(own, window), own.shape, strict=True)
        ]
        starts = [np.minimum(pick, side - 1) for pick, side in zip(picks, own.shape, strict=True)]
        stops = [
            max(p[-1], s[-2 if averages else -1] + 1) for p, s in zip(picks, starts, strict=True)
        ]
        stored = read_now(band.data[starts[0][0] : stops[0], starts[1][0] : stops[1], 0])
        if not averages:
            return stored[np.ix_(*(start - start[0] for start in starts))]
        values = np.where(stored == self.nodata, np.nan, stored.astype(float))
        for axis, start in enumerate(starts):
            first = start[:-1] - start[0]
            counts = np.add.reduceat(np.ones(values.shape[axis]), first)
            values = np.add.reduceat(values, first, axis) / np.expand_dims(counts, 1 - axis)
        if self.nodata is not None:
            values[np.isnan(values)] = self.nodata
        return values if self.dtype.kind == "f" else values.round()


def open_file(path: Path) -> StoredImage:
    """Open an image as its general format has it, whichever product it belongs to."""
    return read_image(*recognise(path, general=True), Request())


def read_file(path: Path) -> Cube:
    """As `open_file`, with the bands last."""
    return to_cube(open_file(path), path, None, {})


def stack_files(
    folder: Path, files: list[Path], names: list[str], nodata: float | None = None
) -> StoredImage:
    """Return the files as the bands called `names`, on the grid that most of them have.

    `nodata` is for files that state none.
    """
    bands, grids, dtypes, warnings = [], [], set(), []
    for file in files:
        cube = read_file(file)
        if cube.shape[2:] != (1,):
            raise UnreadableFile(
                f"{folder} must hold one single-band image a band, but {file.name} has shape "
                f"{cube.shape}. If that is the cube, open the file itself."
            )
        grids.append(_grid_of(cube))
        dtypes.add(cube.data.dtype)
        warnings += [f"{file.name}: {warning}" for warning in cube.warnings]
        # Without its pixels, so that thousands of memory maps are not held open.
        bands.append(cube.replace(data=np.zeros((1, 1))))
    counts = Counter(grid.pixel_area for grid in grids)
    chosen = max(
        range(len(files)), key=lambda i: (counts[grids[i].pixel_area], grids[i].pixel_area)
    )
    model, grid = read_file(files[chosen]), grids[chosen]
    for file, band, own in zip(files, bands, grids, strict=True):
        _check_fits(folder, file, band, own, model)

    nodata = nodata if model.nodata is None else model.nodata
    model = model.replace(nodata=nodata)
    absolute = [file.absolute() for file in files]
    source = _Files(
        folder, (len(files), *grid.shape), np.result_type(*dtypes), absolute, grid, nodata
    )
    rows = model.data.chunksize[0] if hasattr(model.data, "chunksize") else 1
    data = source.as_dask((1, rows, grid.shape[1]), (1, 2))
    kept = ("crs", "transform", "envi_georeference", "nodata", "ceiling")
    fields = {name: getattr(model, name) for name in kept if getattr(model, name) is not None}
    image = StoredImage(data, [Axis("C"), Axis("Y"), Axis("X")], 0, {}, fields, [], warnings)
    sizes = zip(image.axes[1:], model.pixel_size or (), model.pixel_units or (), strict=False)
    for axis, step, unit in sizes:
        axis.step, axis.unit = step, unit
    image.describe_bands("band_names", names)
    _describe_bands(image, bands)
    for verb, sign in (("Averaged", -1), ("Repeated", 1)):
        signs = np.sign([own.pixel_area - grid.pixel_area for own in grids])
        if moved := [name for name, own in zip(names, signs, strict=True) if own == sign]:
            image.notes.append(
                f"{verb} the pixels of {listed(moved)} to fit the other bands, whose pixels are "
                f"{abs(grid.transform.a):g} wide."
            )
    return image


def layer_on(image: StoredImage, file: Path) -> Any:
    """Return a file of flags or classes on the grid of `image`, as (rows, columns, layers)."""
    sides = dict(zip(image.axis_names, image.data.shape, strict=True))
    grid = _Grid((sides["Y"], sides["X"]), image.fields.get("transform"))
    layer = read_file(file)
    own = _grid_of(layer)
    if own.shape == grid.shape and (not own.transform or not grid.transform or own == grid):
        return as_dask(layer.data)
    if layer.n_bands > 1 or not own.is_another_resolution_of(grid):
        raise UnreadableFile(f"{file} does not cover the same pixels as the product's bands.")
    source = _Files(
        file, (1, *grid.shape), layer.data.dtype, [file.absolute()], grid, holds_classes=True
    )
    return source.as_dask((1, 1, grid.shape[1]), (1, 2)).transpose(1, 2, 0)


def has_bits(image: StoredImage, file: Path, bits: int) -> Any:
    """Return where a file of flags has any of `bits` set, on the grid of `image`."""
    return np.nan_to_num(layer_on(image, file)[..., 0]).astype("u2") & bits != 0


def _grid_of(cube: Cube) -> _Grid:
    return _Grid(cube.image_shape, cube.transform)


def _check_fits(folder: Path, file: Path, band: Cube, grid: _Grid, model: Cube) -> None:
    pairs: list[tuple[Any, ...]] = [
        ("coordinate system", band.crs, model.crs),
        ("no-data value", str(band.nodata), str(model.nodata)),
    ]
    if not grid.is_another_resolution_of(_grid_of(model)):
        positions = (each.transform and each.transform[:6] for each in (band, model))
        pairs = [("size", grid.shape, model.image_shape), ("position", *positions), *pairs]
    for what, own, expected in pairs:
        if own != expected:
            raise UnreadableFile(
                f"{folder}: the {what} of {file.name} is {own}, but that of "
                f"{Path(str(model.source)).name} is {expected}. All bands must agree; move the "
                "others out of the folder."
            )


def _describe_bands(image: StoredImage, bands: list[Cube]) -> None:
    """Gather what each file says about its own band."""
    image.bands["good_bands"] = np.array([band.good_bands[0] for band in bands])
    for name, neutral in (("gain", 1.0), ("offset", 0.0), ("wavelengths", None), ("fwhm", None)):
        each = [getattr(band, name) for band in bands]
        values = [neutral if value is None else value[0] for value in each]
        if None not in values and any(value is not None for value in each):
            image.describe_bands(name, values)
    if "wavelengths" in image.bands:
        image.bands["wavelength_unit"] = bands[0].wavelength_unit
    if "gain" in image.bands or "offset" in image.bands:
        image.notes.append("Values are scaled by each file's own gain and offset.")
