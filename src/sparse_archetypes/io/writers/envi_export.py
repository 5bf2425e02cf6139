"""Maps as ENVI images and classification files, and spectra as an ENVI spectral library."""

import math
import re
import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.cube import Placement
from sparse_archetypes.io.writers.csv_export import named_values
from sparse_archetypes.io.writers.plain_text import envi_text
from sparse_archetypes.io.writers.stripes import PlaneFile, Raster
from sparse_archetypes.io.writers.tiff_export import UNCLASSIFIED
from sparse_archetypes.result import MovieUnmixing, Unmixing
from sparse_archetypes.spectra import Spectra
from sparse_archetypes.wording import one_line

_DATA_TYPES = {"uint8": 1, "float32": 4, "float64": 5, "uint16": 12, "uint32": 13}
_UNITS = {"nm": "Nanometers", "1/cm": "Wavenumber"}
_GEO_ENTRY = re.compile(r"^(map info|projection info|coordinate system string) = (.*)$", re.M)
_LINE_WIDTH = 100


def check_envi(image_shape: tuple[int, ...], placement: Placement) -> None:
    """Raise ValueError if an ENVI file cannot hold an image of this shape in this place."""
    _require_one_plane(image_shape)
    _georeference(placement, image_shape)


def create_envi(path: Path, raster: Raster, placement: Placement) -> PlaneFile:
    """Write the header that goes with the data file `path`, and return the place for the pixels."""
    _require_one_plane(raster.image_shape)
    entries = _layout((raster.n_channels, *raster.plane_shape), raster.dtype)
    entries.update(_georeference(placement, raster.image_shape))
    entries["data ignore value"] = raster.nodata
    if raster.is_labels:
        entries["file type"] = "ENVI Classification"
        entries["classes"] = len(raster.names) + 1
        entries["class names"] = _braced(map(envi_text, (UNCLASSIFIED, *raster.names)))
        entries["class lookup"] = _braced([0, 0, 0, *raster.rgb().ravel().tolist()])
        entries["band names"] = _braced(["Cluster"])
    else:
        entries["band names"] = _braced(map(envi_text, raster.names))
    _write_header(path, entries)
    path.touch()
    return PlaneFile(path, 0, raster)


def write_library(path: Path, spectra: Spectra | Unmixing) -> None:
    """Write a ``.sli`` file and its header. Bands that no spectrum has are marked as bad."""
    names, values = named_values(spectra)
    stored = values.astype("<f4")
    entries = _layout((1, *stored.shape), stored.dtype)
    entries["file type"] = "ENVI Spectral Library"
    entries["spectra names"] = _braced(map(envi_text, names))
    if spectra.wavelengths is not None and not isinstance(spectra, MovieUnmixing):
        unit = spectra.wavelength_unit or "Unknown"
        entries["wavelength units"] = _UNITS.get(unit, envi_text(unit))
        entries["wavelength"] = _braced(np.asarray(spectra.wavelengths).tolist())
        if spectra.fwhm is not None:
            entries["fwhm"] = _braced(np.asarray(spectra.fwhm).tolist())
    is_good = ~np.isnan(stored).all(axis=0)
    if not is_good.all():
        entries["bbl"] = _braced(is_good.astype(int).tolist())
    _write_header(path, entries)
    path.write_bytes(stored.tobytes())


def _require_one_plane(image_shape: tuple[int, ...]) -> None:
    if math.prod(image_shape[:-2]) > 1:
        raise ValueError(
            f"ENVI files hold one plane, and this image has {' x '.join(map(str, image_shape))} "
            "pixels. Save it without ENVI: the TIFF files hold every plane."
        )


def _layout(shape: tuple[int, ...], dtype: np.dtype) -> dict[str, Any]:
    bands, lines, samples = shape
    return {
        "description": "{Written by sparse-archetypes}",
        "samples": samples,
        "lines": lines,
        "bands": bands,
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": _DATA_TYPES[dtype.name],
        "interleave": "bsq",
        "byte order": 0,
    }


def _braced(items: Iterable[object]) -> str:
    """Return an ENVI list, broken between items: GDAL drops lines that are too long."""
    lines = [""]
    for item in items:
        if len(lines[-1]) > _LINE_WIDTH:
            lines.append("")
        lines[-1] += f" {item},"
    return "{" + "\n".join(lines).strip(" ,") + "}"


def _write_header(data_path: Path, entries: dict[str, Any]) -> None:
    lines = ["ENVI", *(f"{key} = {value}" for key, value in entries.items()), ""]
    data_path.with_suffix(".hdr").write_bytes("\n".join(lines).encode())


def _georeference(placement: Placement, image_shape: tuple[int, ...]) -> dict[str, str]:
    if placement.envi_georeference:
        copied = placement.envi_georeference.items()
        return {one_line(key): f"{{{one_line(value).strip('{} ')}}}" for key, value in copied}
    if placement.transform is None:
        return {}
    return _georeference_by_gdal(placement, image_shape)


def _georeference_by_gdal(placement: Placement, image_shape: tuple[int, ...]) -> dict[str, str]:
    """Let GDAL word the entries, and check that it reads them back to the same place."""
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning

    one_pixel = {"driver": "ENVI", "width": 1, "height": 1, "count": 1, "dtype": "uint16"}
    with (
        tempfile.TemporaryDirectory() as scratch,
        warnings.catch_warnings(),
        rasterio.Env(GDAL_PAM_ENABLED="NO"),
    ):
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        data, header = Path(scratch, "trial.img"), Path(scratch, "trial.hdr")
        place = {"crs": placement.crs, "transform": placement.transform}
        rasterio.open(data, "w", **one_pixel, **place).close()
        text = header.read_text("utf-8")
        # GDAL writes "Feet" for US survey feet too, and then prefers that to the CRS's own unit.
        for wording in (text.replace(", units=Feet", ""), text):
            header.write_text(wording, "utf-8")
            with rasterio.open(data) as trial:
                if _is_same_place(trial, placement, image_shape):
                    return dict(_GEO_ENTRY.findall(wording))
    raise ValueError(
        "An ENVI header cannot hold this image's place on the map (a sheared grid, rotated oblong "
        "pixels or an unusual CRS). Save it without ENVI: the GeoTIFF files hold it exactly."
    )


def _is_same_place(trial: Any, placement: Placement, image_shape: tuple[int, ...]) -> bool:
    """Tell whether the corners of the image come back within a hundredth of a pixel."""
    from rasterio.warp import transform as reproject

    rows, columns = (1, *image_shape)[-2:]
    corners = np.array([[0, columns, 0], [0, 0, rows], [1, 1, 1]])
    x, y, ones = np.reshape(trial.transform, (3, 3)) @ corners
    if placement.crs and trial.crs != placement.crs:
        if not trial.crs or not (trial.crs.is_projected or trial.crs.is_geographic):
            return "LOCAL_CS" in str(placement.crs) and trial.transform == placement.transform
        x, y = np.array(reproject(trial.crs, placement.crs, x, y))
    found = np.reshape(~placement.transform, (3, 3)) @ [x, y, ones]
    return bool(np.allclose(found, corners, rtol=0, atol=0.01))
