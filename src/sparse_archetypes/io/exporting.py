"""One map or one set of spectra as a file of its own. The suffix chooses the format.

Each function replaces a file of that name, unless it is the cube that the result was made from. It
writes all or nothing, and returns the paths written.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sparse_archetypes.cube import Placement
from sparse_archetypes.io.writers.csv_export import csv_bytes, named_values
from sparse_archetypes.io.writers.envi_export import create_envi, write_library
from sparse_archetypes.io.writers.inputs import check_inputs_stay, input_paths
from sparse_archetypes.io.writers.staging import staged_file
from sparse_archetypes.io.writers.stripes import Raster, stream
from sparse_archetypes.io.writers.tiff_export import create_tiff
from sparse_archetypes.result import Unmixing
from sparse_archetypes.spectra import Spectra

MAP_SUFFIXES = (".tif", ".tiff", ".img", ".hdr")
SPECTRA_SUFFIXES = (".csv", ".sli")


def write_map(
    path: str | os.PathLike[str],
    data: Any,
    placement: Placement | None = None,
    *,
    names: Sequence[str],
    colors: Sequence[str] | None = None,
    stacked: bool = False,
) -> list[Path]:
    """Write a map of real numbers as GeoTIFF, OME-TIFF or ENVI, with NaN as no-data.

    Parameters
    ----------
    path : path
        ``.tif`` or ``.tiff``: GeoTIFF if `placement` is georeferenced, else OME-TIFF.
        ``.img`` or ``.hdr``: an ENVI pair.
    data : NumPy or Dask array
        Of the image's shape or, if `stacked`, of shape (*image shape, channels).
    placement : Placement or None
        Such as the `Unmixing` that the map belongs to.
    names, colors : sequence of str
        One name, and optionally one ``"#rrggbb"``, for each channel.

    Raises
    ------
    ValueError
        If the suffix is unknown, the names do not fit, or ENVI cannot hold the image.
    OSError
        If the file cannot be written.
    """
    raster = Raster(data, names, colors, stacked=stacked)
    check_names(names, colors, raster.n_channels)
    return _write_raster(Path(path), raster, placement)


def write_labels(
    path: str | os.PathLike[str],
    labels: Any,
    placement: Placement | None = None,
    *,
    names: Sequence[str],
    colors: Sequence[str],
) -> list[Path]:
    """Write a cluster map as a palette TIFF or an ENVI classification file.

    It is as `write_map`, but `names` and `colors` are those of the labels 1 to k. 0 is no-data.
    """
    check_names(names, colors, len(names))
    return _write_raster(Path(path), Raster(labels, names, colors, is_labels=True), placement)


def write_spectra(path: str | os.PathLike[str], spectra: Spectra | Unmixing) -> list[Path]:
    """Write spectra as a ``.csv`` table or as an ENVI ``.sli`` library with its header.

    Raises
    ------
    ValueError
        If the suffix is another.
    OSError
        If the file cannot be written.
    """
    path = Path(path)
    names, values = named_values(spectra)
    check_names(names, None, len(values))
    if _suffix(path, SPECTRA_SUFFIXES) == ".csv":
        with staged_file(path, values.nbytes) as draft:
            draft.write_bytes(csv_bytes(spectra))
        return [path]
    _check_header_is_free(path)
    if isinstance(spectra, Unmixing):
        _check_source_stays(spectra, path, has_header=True)
    with staged_file(path, values.nbytes) as draft:
        write_library(draft, spectra)
    return [path, path.with_suffix(".hdr")]


def check_names(names: Sequence[str], colors: Sequence[str] | None, count: int) -> None:
    """Raise ValueError unless there are `count` names, and as many ``"#rrggbb"`` if any."""
    if len(names) != count or not all(isinstance(name, str) for name in names):
        raise ValueError(f"names must be a list of {count} texts, not {names!r}.")
    if colors is not None and (
        len(colors) != count or not all(re.fullmatch("#[0-9a-fA-F]{6}", str(c)) for c in colors)
    ):
        raise ValueError(f'colors must be a list of {count} texts like "#e69f00", not {colors!r}.')


def _write_raster(path: Path, raster: Raster, placement: Placement | None) -> list[Path]:
    suffix = _suffix(path, MAP_SUFFIXES)
    is_envi = suffix in (".img", ".hdr")
    if suffix == ".hdr":
        path = path.with_suffix(".img")
    if is_envi:
        _check_header_is_free(path)
    _check_source_stays(placement, path, is_envi)
    create = create_envi if is_envi else create_tiff
    with staged_file(path, raster.n_bytes) as draft:
        stream([(raster, [create(draft, raster, placement or Placement())])])
        written = [path.with_name(file.name) for file in sorted(draft.parent.iterdir())]
    return sorted(written, key=path.__ne__)


def _check_source_stays(made_from: Placement | None, path: Path, has_header: bool) -> None:
    inputs = input_paths(getattr(made_from, "source", None))
    check_inputs_stay(inputs, [path, path.with_suffix(".hdr")] if has_header else [path])


def _suffix(path: Path, known: tuple[str, ...]) -> str:
    if path.suffix.lower() not in known:
        raise ValueError(f"Cannot write {path}: its name must end in one of {', '.join(known)}.")
    return path.suffix.lower()


def _check_header_is_free(data_path: Path) -> None:
    header = data_path.with_suffix(".hdr")
    if header.exists() and not data_path.exists():
        raise FileExistsError(
            f"Cannot write {data_path}: its header would replace {header}, which belongs to "
            "another file. Choose another name."
        )
