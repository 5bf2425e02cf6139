"""The result folder: `save` writes files that other programs open, and `load` reads them back."""

import dataclasses
import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from sparse_archetypes import __version__
from sparse_archetypes.io.exporting import check_names
from sparse_archetypes.io.result_record import (
    FORMAT,
    FORMAT_VERSION,
    MAP_FIELDS,
    record_bytes,
    result_from_record,
)
from sparse_archetypes.io.writers import staging
from sparse_archetypes.io.writers.csv_export import csv_bytes
from sparse_archetypes.io.writers.envi_export import check_envi, create_envi, write_library
from sparse_archetypes.io.writers.stripes import Raster, Sink, stream
from sparse_archetypes.io.writers.tiff_export import create_tiff
from sparse_archetypes.progress import ProgressCallback, Reporter
from sparse_archetypes.result import Unmixing

RECORD, TABLE, REPORT, PICTURE = "result.json", "spectra.csv", "report.html", "overview.png"

# Maps that together take more than this stay on disk when they are loaded.
LAZY_FROM_BYTES = 512 * 2**20

_ALWAYS = {RECORD, TABLE, REPORT, *(f"{name}.tif" for name in MAP_FIELDS)}
_ENVI = {"spectra.sli", "spectra.hdr", *(n + end for n in MAP_FIELDS for end in (".img", ".hdr"))}
_FILE_MANAGERS_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini", "lost+found")
_CHUNK_BYTES = 32 * 2**20


def save(
    result: Unmixing,
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    envi: bool = False,
    picture: bool = False,
    progress: ProgressCallback | None = None,
) -> Path:
    """Write a result folder, all or nothing.

    Parameters
    ----------
    result : Unmixing
        Lazy maps are computed once, together, and never held whole.
    folder : path
        A new or empty folder, or one that holds a result.
    overwrite : bool
        Whether to replace the result in `folder`. Other files in it stay.
    envi : bool
        Also write the maps as ENVI files and the spectra as an ENVI library.
    picture : bool
        Also write ``overview.png``, with the spectra and the maps.
    progress : callable or None
        Given a `Progress` for each stripe of the maps. It can raise `Cancelled`.

    Returns
    -------
    Path
        The folder.

    Raises
    ------
    OSError
        If the folder is in use, cannot be written, or has too little room.
    ValueError
        If the names or colours do not fit the archetypes, or ENVI cannot hold the image.
    """
    from sparse_archetypes.report.page import report_page
    from sparse_archetypes.report.preview import Preview

    folder = Path(folder).expanduser()
    check_names(result.names, result.colors, result.n_archetypes)
    rasters = _rasters(result)
    earlier_files = check_target(folder, overwrite=overwrite, envi=envi, picture=picture)
    if envi:
        check_envi(rasters["labels"].image_shape, result)
    staging.check_writable(folder, sum(r.n_bytes for r in rasters.values()) * (2 if envi else 1))
    report = Reporter(progress if callable(progress) else None)
    preview = Preview(result)
    try:
        with staging.staged(folder, RECORD, earlier_files) as work:
            jobs = []
            for name, raster in rasters.items():
                sinks: list[Sink] = [create_tiff(work / f"{name}.tif", raster, result)]
                if envi:
                    sinks.append(create_envi(work / f"{name}.img", raster, result))
                jobs.append((raster, [*sinks, preview.maps[name]]))
            stream(jobs, report.part(0, 0.9, "Writing the maps"), result.settings.get("n_jobs"))
            (work / TABLE).write_bytes(csv_bytes(result))
            if envi:
                write_library(work / "spectra.sli", result)
            report = report.part(0.9, 1, "Writing the report")
            report(0)
            (work / REPORT).write_bytes(report_page(result, preview).encode(errors="replace"))
            if picture:
                from sparse_archetypes.report.overview import overview_png

                (work / PICTURE).write_bytes(overview_png(result, preview))
            sizes = {path.name: path.stat().st_size for path in sorted(work.iterdir())}
            (work / RECORD).write_bytes(record_bytes(result, sizes))
            report(1)
    except OSError as error:
        if error.strerror is None:
            raise
        kept = "The earlier result is unchanged." if earlier_files else "Nothing was written."
        cause = error.strerror + (f" ({Path(error.filename).name})" if error.filename else "")
        raise OSError(error.errno, f"Could not save to {folder}: {cause}. {kept}") from error
    return folder


def check_target(
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    envi: bool = False,
    picture: bool = False,
) -> set[str]:
    """Raise the OSError that `save` would for this folder, so that no fit is wasted on it.

    Returns
    -------
    set of str
        The files of the result that would be replaced.
    """
    folder = Path(folder).expanduser()
    staging.check_writable(folder)
    staging.recover(folder, RECORD)
    present = {
        path.name
        for path in (folder.iterdir() if folder.exists() else ())
        if not staging.is_work_folder(path) and path.name not in _FILE_MANAGERS_LITTER
    }
    if not present:
        return set()
    if not is_result_folder(folder):
        raise FileExistsError(
            f"{folder} holds other files (such as {min(present)}) and no result. "
            "Choose a new or empty folder."
        )
    if not overwrite:
        raise FileExistsError(
            f"{folder} already holds a result. Choose another folder, or replace it with "
            "overwrite=True."
        )
    optional = {*_ENVI, PICTURE}
    try:
        ours = _ALWAYS | optional.intersection(_read_record(folder)["files"])
    except (ValueError, KeyError, TypeError):
        ours = set(_ALWAYS)
    wanted = (_ENVI if envi else set()) | ({PICTURE} if picture else set())
    if in_the_way := sorted(wanted & present - ours):
        raise FileExistsError(
            f"{folder / in_the_way[0]} is not part of the earlier result, and would be replaced. "
            "Move it, or choose another folder."
        )
    return ours


def is_result_folder(path: str | os.PathLike[str]) -> bool:
    """Tell whether `path` is a folder that `save` wrote, whole or damaged."""
    try:
        return f'"{FORMAT}"'.encode() in Path(path, RECORD).read_bytes()
    except OSError:
        return False


def load(folder: str | os.PathLike[str]) -> Unmixing:
    """Read a result folder.

    Parameters
    ----------
    folder : path
        The folder, or the ``result.json`` in it.

    Returns
    -------
    Unmixing or MovieUnmixing
        Maps that together take over 512 MiB are Dask arrays that read from the folder.

    Raises
    ------
    FileNotFoundError
        If there is no such folder, or it holds no result.
    ValueError
        If the result is damaged, or was written by a newer version.
    """
    folder = Path(folder).expanduser()
    if folder.name == RECORD and not folder.is_dir():
        folder = folder.parent
    staging.recover(folder, RECORD)
    if not (folder / RECORD).is_file():
        cause = f"it holds no {RECORD}" if folder.is_dir() else "there is no such folder"
        raise FileNotFoundError(f"{folder} is not a result folder: {cause}.")
    record = _read_record(folder)
    try:
        maps = _read_maps(folder, record)
        result = result_from_record(record, maps)
        check_names(result.names, result.colors, result.n_archetypes)
    except _Damaged:
        raise
    except (LookupError, TypeError, ValueError, OverflowError, AttributeError) as error:
        cause = f"has no entry {error}" if isinstance(error, KeyError) else f"is wrong: {error}"
        raise _Damaged(folder, RECORD, cause.rstrip(".")) from error
    if not (folder / TABLE).is_file():
        raise _Damaged(folder, TABLE, "is missing")
    if (folder / TABLE).read_bytes().splitlines() != csv_bytes(result).splitlines():
        result.warnings.append(
            f"{TABLE} and {RECORD} no longer agree. The spectra and names are those in {RECORD}."
        )
    return result


class _Damaged(ValueError):
    def __init__(self, folder: Path, name: str, cause: str) -> None:
        super().__init__(f"The result in {folder} is damaged: {name} {cause}.")


def _rasters(result: Unmixing) -> dict[str, Raster]:
    names, colors = result.names, result.colors
    rasters = {
        "abundances": Raster(result.abundances, names, colors, stacked=True),
        "amounts": Raster(result.amounts, names, colors, stacked=True),
        "labels": Raster(result.labels, names, colors, is_labels=True),
        "residual": Raster(result.residual, ["Residual"]),
    }
    for name, raster in rasters.items():
        expected = (*result.labels.shape, *([result.n_archetypes] if raster.stacked else []))
        if tuple(raster.data.shape) != expected:
            raise ValueError(f"{name} has shape {tuple(raster.data.shape)}, not {expected}.")
    return rasters


def _read_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_bytes())
    except (ValueError, RecursionError) as error:
        raise _Damaged(folder, RECORD, f"is not valid JSON ({error})") from error
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise ValueError(f"{folder / RECORD} is not the record of a sparse-archetypes result.")
    version = record.get("format_version")
    if not isinstance(version, int) or version < 1:
        raise _Damaged(folder, RECORD, f"has the format version {version!r}")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"The result in {folder} has format version {version}, from a newer release. "
            f"sparse-archetypes {__version__} reads up to version {FORMAT_VERSION}: upgrade it."
        )
    return record


def _read_maps(folder: Path, record: dict[str, Any]) -> dict[str, Any]:
    image_shape, k = tuple(map(int, record["image_shape"])), len(record["spectra"])
    maps = {}
    for name in MAP_FIELDS:
        n_channels = k if name in ("abundances", "amounts") else 1
        file = f"{name}.tif"
        stored_shape = (*image_shape[:-2], n_channels, *(1, *image_shape)[-2:])
        planes = _open_planes(folder, file, stored_shape, record["files"][file])
        if (planes.dtype.kind == "f") == (name == "labels"):
            raise _Damaged(folder, file, f"holds {planes.dtype} values")
        values = np.moveaxis(planes, -3, -1).reshape(*image_shape, n_channels)
        maps[name] = values if name in ("abundances", "amounts") else values[..., 0]
    if sum(values.nbytes for values in maps.values()) < LAZY_FROM_BYTES:
        return {name: np.array(values, order="C") for name, values in maps.items()}

    import dask.array

    wishes = ("auto",) * (len(image_shape) - 1) + (-1 if len(image_shape) > 1 else "auto", -1)
    chunks = dask.array.core.normalize_chunks(wishes, (*image_shape, k), _CHUNK_BYTES, np.float32)
    return {
        name: dask.array.from_array(_OnDisk(values), chunks[: values.ndim], name=False)
        for name, values in maps.items()
    }


def _open_planes(folder: Path, file: str, shape: tuple[int, ...], n_bytes: int) -> np.ndarray:
    path = folder / file
    if not path.is_file():
        raise _Damaged(folder, file, "is missing")
    if (size := path.stat().st_size) < n_bytes:
        raise _Damaged(folder, file, f"has {size:,} of its {n_bytes:,} bytes")
    try:
        with tifffile.TiffFile(path) as tiff:
            series = tiff.series[0]
            plane = tiff.pages.first.imagelength, tiff.pages.first.imagewidth
            is_planar = tiff.pages.first.shaped[-1] == 1
            dtype, offset = series.dtype.newbyteorder(tiff.byteorder), series.dataoffset
            is_intact = is_planar and plane == shape[-2:] and series.size == math.prod(shape)
        if is_intact and offset is not None:
            return np.memmap(path, dtype, "r", offset, shape)
    except PermissionError:
        raise
    except Exception as error:  # tifffile raises many kinds on a damaged file
        raise _Damaged(folder, file, f"cannot be read ({error})") from error
    raise _Damaged(folder, file, f"does not have the shape and layout that {RECORD} describes")


@dataclasses.dataclass(frozen=True)
class _OnDisk:
    """Hides a memory map from Dask, which would copy it whole."""

    values: np.ndarray
    shape = property(lambda self: self.values.shape)
    dtype = property(lambda self: self.values.dtype)
    ndim = property(lambda self: self.values.ndim)

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.array(self.values[index], order="C")
