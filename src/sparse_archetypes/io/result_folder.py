"""The result folder: `save` writes files that other programs open, and `load` reads them back."""

import json
import os
from collections.abc import Collection, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from sparse_archetypes import __version__
from sparse_archetypes.blocks.stamps import Stamp
from sparse_archetypes.io.exporting import check_names
from sparse_archetypes.io.result_record import (
    FORMAT,
    FORMAT_VERSION,
    MAP_FIELDS,
    RECORD,
    Damaged,
    record_bytes,
    result_from_record,
)
from sparse_archetypes.io.saved_maps import identity_of, read_maps
from sparse_archetypes.io.writers import staging
from sparse_archetypes.io.writers.csv_export import csv_bytes
from sparse_archetypes.io.writers.envi_export import check_envi, create_envi, write_library
from sparse_archetypes.io.writers.inputs import check_inputs_stay, input_paths
from sparse_archetypes.io.writers.result_maps import rasters_of, stream_maps
from sparse_archetypes.io.writers.stripes import Sink
from sparse_archetypes.io.writers.tiff_export import create_tiff
from sparse_archetypes.progress import ProgressCallback, Reporter
from sparse_archetypes.report.totals import MEASURES, Totals
from sparse_archetypes.result import Unmixing

TABLE, REPORT, PICTURE = "spectra.csv", "report.html", "overview.png"

# Maps that together take more than this stay on disk when they are loaded.
LAZY_FROM_BYTES = 512 * 2**20

_ALWAYS = {RECORD, TABLE, REPORT, *(f"{name}.tif" for name in MAP_FIELDS)}
_FILE_MANAGERS_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini", "lost+found")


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
        If the folder is in use, holds the result's input, cannot be written or has too little
        room, or if the file behind lazy maps has changed.
    ValueError
        If the names or colours do not fit the archetypes, or ENVI cannot hold the image.
    """
    from sparse_archetypes.report.page import report_page
    from sparse_archetypes.report.preview import Preview

    folder = Path(folder).expanduser()
    check_names(result.names, result.colors, result.n_archetypes)
    rasters = rasters_of(result)
    check = partial(
        check_target,
        folder,
        overwrite=overwrite,
        envi=envi,
        picture=picture,
        measures=[name for name in MEASURES if name in rasters],
        inputs=input_paths(result.source, result.settings),
    )
    earlier_files = check()
    if envi:
        check_envi(rasters["labels"].image_shape, result)
    staging.check_writable(folder, sum(r.n_bytes for r in rasters.values()) * (2 if envi else 1))
    report = Reporter(progress if callable(progress) else None)
    preview = Preview(result)
    try:
        with staging.staged(folder, RECORD, earlier_files) as work:
            earlier_files |= check()  # another save may have ended just before this one began
            sinks: dict[str, list[Sink]] = {}
            for name, raster in rasters.items():
                sinks[name] = [create_tiff(work / f"{name}.tif", raster, result)]
                if envi:
                    sinks[name].append(create_envi(work / f"{name}.img", raster, result))
                if name in preview.maps:
                    sinks[name].append(preview.maps[name])
            totals = stream_maps(result, sinks, report.part(0, 0.9, "Writing the maps"))
            (work / TABLE).write_bytes(csv_bytes(result))
            if envi:
                write_library(work / "spectra.sli", result)
            report = report.part(0.9, 1, "Writing the report")
            report(0)
            page = report_page(result, preview, totals)
            (work / REPORT).write_bytes(page.encode(errors="replace"))
            if picture:
                from sparse_archetypes.report.overview import overview_png

                (work / PICTURE).write_bytes(overview_png(result, preview, totals))
            sizes = {path.name: path.stat().st_size for path in sorted(work.iterdir())}
            copies = {
                f"{name}.tif": [identity, Stamp.of(work / f"{name}.tif").digest]
                for name, raster in rasters.items()
                if (identity := identity_of(raster.data))
            }
            summed = {**vars(totals), "area": totals.area}
            (work / RECORD).write_bytes(record_bytes(result, sizes, totals=summed, copies=copies))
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
    measures: Collection[str] = MEASURES,
    inputs: Iterable[Path] = (),
) -> set[str]:
    """Raise the OSError that `save` would for this folder, so that no fit is wasted on it.

    `measures` are those of signal and cover that may be written, and `inputs` must not be replaced.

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
    try:
        ours = _ALWAYS | _optional_files(MEASURES, True, True) & {*_read_record(folder)["files"]}
    except (ValueError, KeyError, TypeError):
        ours = _ALWAYS | _optional_files(MEASURES, False, False)
    check_inputs_stay(inputs, [folder, *(folder / name for name in ours)])
    wanted = _optional_files(measures, envi, picture)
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
        maps = read_maps(folder, record, LAZY_FROM_BYTES)
        result = result_from_record(record, maps)
        check_names(result.names, result.colors, result.n_archetypes)
    except Damaged:
        raise
    except (LookupError, TypeError, ValueError, OverflowError, AttributeError) as error:
        cause = f"has no entry {error}" if isinstance(error, KeyError) else f"is wrong: {error}"
        raise Damaged.of(folder / RECORD, cause.rstrip(".")) from error
    if not (folder / TABLE).is_file():
        raise Damaged.of(folder / TABLE, "is missing")
    if (folder / TABLE).read_bytes().splitlines() != csv_bytes(result).splitlines():
        result.warnings.append(
            f"{TABLE} and {RECORD} no longer agree. The spectra and names are those in {RECORD}."
        )
    return result


def saved_totals(folder: str | os.PathLike[str], result: Unmixing) -> Totals:
    """Return the totals of the `result` in a folder. Release 0.1 kept none: they are added up."""
    totals = Totals.empty(result)
    try:
        kept = _read_record(Path(folder).expanduser())["totals"]
        totals.signal[:], totals.cover[:] = kept["signal"], kept["cover"]
    except (LookupError, TypeError, ValueError):
        return stream_maps(result, {})
    return totals


def _optional_files(maps: Collection[str], envi: bool, picture: bool) -> set[str]:
    """Return the files that a result with these `MEASURES` has besides those that all have."""
    files = {f"{name}.tif" for name in maps} | ({PICTURE} if picture else set())
    if envi:
        files |= {name + end for name in (*MAP_FIELDS, *maps) for end in (".img", ".hdr")}
        files |= {"spectra.sli", "spectra.hdr"}
    return files


def _read_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_bytes())
    except (ValueError, RecursionError) as error:
        raise Damaged.of(folder / RECORD, f"is not valid JSON ({error})") from error
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise ValueError(f"{folder / RECORD} is not the record of a sparse-archetypes result.")
    version = record.get("format_version")
    if not isinstance(version, int) or version < 1:
        raise Damaged.of(folder / RECORD, f"has the format version {version!r}")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"The result in {folder} has format version {version}, from a newer release. "
            f"sparse-archetypes {__version__} reads up to version {FORMAT_VERSION}: upgrade it."
        )
    return record
