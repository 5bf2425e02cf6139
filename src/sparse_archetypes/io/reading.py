"""`read_cube` and `read_spectra`: recognise a file and hand it to its reader."""

import dataclasses
import errno
import os
from collections.abc import Sequence
from importlib import import_module
from numbers import Integral
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..cube import Cube
from ..spectra import Spectra
from .readers.envi_header import Header, header_beside, is_envi_header
from .readers.errors import UnreadableFile
from .readers.folder import image_files, read_folder
from .readers.stored import Request, StoredImage, as_stored, to_cube
from .readers.variable_spectra import spectra_in
from .readers.variables import image_in

# Each format goes by the name of its module in `readers`, which is imported when it is needed.
_SUFFIXES = {
    "tiff": ".tif .tiff .btf .tf8 .lsm .qptiff .gtif",
    "matlab": ".mat",
    "numpy_files": ".npy .npz",
    "hdf5": ".h5 .hdf5 .he5 .hspy .nc .nxs",
    "gdal": ".jp2 .vrt .lan .pix .png .jpg .jpeg .bmp .pgm .webp",
    "table": ".csv .tsv .txt",
}
_FORMATS = {suffix: name for name, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}
_SIGNATURES = {
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "hdf5": (b"\x89HDF", b"MATLAB 7.3"),
    "matlab": (b"MATLAB 5",),
    "numpy_files": (b"\x93NUMPY",),
    "gdal": (b"EHFA_HEADER_TAG",),
}
_CONTAINERS = ("matlab", "numpy_files", "hdf5", "zarr_stores")
_ZARR_METADATA = ("zarr.json", ".zarray", ".zgroup")
_CONVERSIONS = {
    ".czi .lif .nd2 .oib .oif .oir .ims": "Convert it to OME-TIFF, as Fiji's Bio-Formats can.",
    ".xls .xlsx .ods": "Save the sheet as CSV.",
    ".zip .gz .tar .7z": "Unpack it first.",
    ".hdf .h4": "Convert HDF4 to GeoTIFF or ENVI, as gdal_translate can.",
}


def read_cube(
    path: str | os.PathLike[str],
    *,
    band_axis: int | str | None = None,
    variable: str | None = None,
    series: int | None = None,
    image_shape: Sequence[int] | None = None,
    pixel_order: str | None = None,
    wavelengths: ArrayLike | None = None,
    wavelength_unit: str | None = None,
    fwhm: ArrayLike | None = None,
    good_bands: ArrayLike | None = None,
    nodata: float | None = None,
    gain: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    ceiling: float | None = None,
    crs: Any = None,
    transform: Any = None,
    pixel_size: float | Sequence[float] | None = None,
    pixel_units: str | Sequence[str | None] | None = None,
    axis_names: Sequence[str] | None = None,
) -> Cube:
    """Open a cube or an image stack, without loading its pixels where the format allows.

    Parameters
    ----------
    path : path
        ENVI (either file of the pair), GeoTIFF, OME-TIFF, ImageJ or plain TIFF, Zeiss LSM, MATLAB,
        .npy, .npz, HDF5, netCDF-4, HyperSpy, Zarr, OME-Zarr, or a folder with one image a band.
    band_axis : int or str, optional
        The axis that holds the bands: its index in the file's own order, or a name such as "Z".
    variable : str, optional
        Which array to read from a MATLAB, .npz, HDF5 or Zarr file that holds several.
    series : int, optional
        Which image to read from a TIFF that holds several, counting from 0.
    image_shape : (rows, columns), optional
        The size of the image, for a matrix of bands and pixels.
    pixel_order : {"C", "F"}, optional
        Whether that matrix lists its pixels row by row, or column by column as MATLAB does.
    wavelengths, wavelength_unit, fwhm, good_bands, nodata, gain, offset, ceiling : optional
        Replace what the file says; see `Cube`. Lengths are turned into nanometres.
    crs : optional
        Anything that rasterio takes for a CRS, such as ``"EPSG:32633"``.
    transform : affine.Affine or six numbers, optional
        In rasterio's order, not GDAL's.
    pixel_size, pixel_units, axis_names : optional
        One for each image axis. A single size or unit stands for rows and columns.

    Returns
    -------
    Cube
        Bands last, with the values as stored. Its ``notes`` say what was assumed or left out, and
        its ``warnings`` what looked wrong.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous or no cube, or an option does not fit it.
    OSError
        If the file, or the other file of an ENVI pair, is missing or cannot be opened.
    """
    if image_shape is not None:
        if not all(isinstance(side, Integral) and side > 0 for side in image_shape):
            raise ValueError(f"image_shape must be positive whole numbers, got {image_shape!r}.")
        image_shape = tuple(map(int, image_shape))
    if pixel_order not in (None, "C", "F"):
        raise ValueError(f"pixel_order must be 'C' or 'F', got {pixel_order!r}.")
    overrides = {
        "wavelengths": wavelengths,
        "wavelength_unit": wavelength_unit,
        "fwhm": fwhm,
        "good_bands": good_bands,
        "nodata": nodata,
        "gain": gain,
        "offset": offset,
        "ceiling": ceiling,
        "crs": None if crs is None else _as_crs(crs),
        "transform": None if transform is None else _as_transform(transform),
        "pixel_size": pixel_size,
        "pixel_units": pixel_units,
        "axis_names": axis_names,
    }
    file, kind = _recognise(path)
    image = _read_image(file, kind, Request(band_axis, variable, series, image_shape, pixel_order))
    return to_cube(image, file, band_axis, {k: v for k, v in overrides.items() if v is not None})


def read_spectra(
    path: str | os.PathLike[str], *, variable: str | None = None, wavelength_unit: str | None = None
) -> Spectra:
    """Read known spectra or a spectral library.

    Parameters
    ----------
    path : path
        A text table (CSV in any common dialect), an ENVI ``.sli`` library or its header, or a
        NumPy, MATLAB or HDF5 file.
    variable : str, optional
        Which array to read from a file that holds several.
    wavelength_unit : str, optional
        The unit of the file's wavelengths, for a file that does not state it.

    Returns
    -------
    Spectra
        In physical units, with NaN for missing values.

    Raises
    ------
    ValueError
        If the file holds no spectra, or is ambiguous. For a table, the line and column are named.
    OSError
        If the file is missing or cannot be opened.
    """
    file, kind = _recognise(path, otherwise="table")
    if kind in _CONTAINERS:
        with _reader(kind).open_container(file) as container:
            spectra = spectra_in(container, variable)
    elif kind not in ("envi", "table"):
        raise UnreadableFile(f"{file} is an image or a folder, not a table or library of spectra.")
    elif variable is not None:
        raise ValueError(f"variable does not apply to {file}, which holds one set of spectra.")
    else:
        spectra = _reader(kind).read_spectra(file)
    if wavelength_unit is None:
        return spectra
    if spectra.wavelength_unit is not None:
        raise ValueError(f"{file} states its own wavelength unit; leave wavelength_unit out.")
    return dataclasses.replace(spectra, wavelength_unit=wavelength_unit)


def read_mask(path: str | os.PathLike[str], *, variable: str | None = None) -> np.ndarray:
    """Read an image of one band, a class map or a picture as a mask.

    Parameters
    ----------
    path : path
        A file in any format that `read_cube` takes, or an ENVI classification.
    variable : str, optional
        Which array to read from a file that holds several.

    Returns
    -------
    ndarray of bool, of the image's shape
        False where the file has zero (black), NaN or its no-data value. The planes of a stack
        stay apart.

    Raises
    ------
    ValueError, OSError
        As `read_cube` does.
    """
    file, kind = _recognise(path)
    image = _read_image(file, kind, Request(variable=variable, is_mask=True))
    values = np.asarray(image.data)
    mask = (values != 0) & ~np.isnan(values)
    if (nodata := image.fields.get("nodata")) is not None:
        mask &= values != as_stored(nodata, values.dtype)
    axis = image.band_axis
    if axis is not None and image.axes[axis].name in ("C", "S"):
        good = image.bands.get("good_bands", np.ones(mask.shape[axis], bool))
        if len(good) > 4:
            raise UnreadableFile(f"{file} has {len(good)} bands, but a mask has one.")
        mask = mask.compress(good, axis).any(axis)
    return mask


def looks_like_cube(path: str | os.PathLike[str]) -> bool:
    """Tell cheaply whether `path` is a file for `read_cube`, rather than an ordinary picture.

    It never raises. A damaged cube may pass, so that `read_cube` can say what is wrong with it.
    """
    try:
        file, kind = _recognise(path)
        if kind == "envi":
            header = file if file.suffix.lower() == ".hdr" else header_beside(file)
            is_library = file.suffix.lower() == ".sli"
            return header is not None and not is_library and _is_envi_image(header)
        if kind == "tiff":
            return bool(_reader(kind).is_stack(file))
        if kind == "folder":
            files = image_files(file)
            return len(files) > 1 and read_cube(files[0]).shape[2:] == (1,)
        if kind in _CONTAINERS:
            with _reader(kind).open_container(file) as container:
                least = 2 if container.is_matlab else 3
                return any(v.is_real and v.rank >= least for v in container.variables)
        return kind == "gdal" and file.suffix.lower() in (".jp2", ".vrt", ".lan", ".pix", ".img")
    except (ValueError, OSError):
        return False


def _is_envi_image(header: Path) -> bool:
    try:
        file_type = Header(header).text("file type").lower()
    except UnreadableFile:
        return is_envi_header(header)
    return "library" not in file_type and "classification" not in file_type


def _reader(kind: str) -> ModuleType:
    return import_module(f"{__package__}.readers.{kind}")


def _recognise(path: str | os.PathLike[str], otherwise: str | None = None) -> tuple[Path, str]:
    """Return the file to read and the name of its format."""
    file = Path(path).expanduser()
    if not file.exists():
        hint = ". Download it first: only local files are read" if "://" in str(path) else ""
        raise FileNotFoundError(errno.ENOENT, f"File not found{hint}", str(path))
    if file.name in (*_ZARR_METADATA, ".zattrs"):
        file = file.parent
    suffix = file.suffix.lower()
    if (file / "result.json").is_file():
        raise UnreadableFile(f"{file} is a saved result, not an image. Open it with load.")
    if file.is_dir():
        is_zarr = suffix == ".zarr" or any((file / name).is_file() for name in _ZARR_METADATA)
        return file, "zarr_stores" if is_zarr else "folder"
    if not file.is_file() or not file.stat().st_size:
        raise UnreadableFile(f"{file} is empty.")
    if suffix == ".hdr":
        tiff = Header(file).tiff_beside() if is_envi_header(file) else None
        return (tiff, "tiff") if tiff else (file, "envi")

    with file.open("rb") as opened:
        start = opened.read(64)
    if start.startswith(b"version https://git-lfs"):
        raise UnreadableFile(f"{file} is a Git LFS pointer, not the data. Run 'git lfs pull'.")
    if start.startswith(b"CDF") and suffix == ".nc":
        raise UnreadableFile(f"{file} is netCDF-3. Convert it to netCDF-4, as nccopy -k nc4 does.")
    signed = next((name for name, marks in _SIGNATURES.items() if start.startswith(marks)), None)
    if suffix in _FORMATS:
        return file, signed or _FORMATS[suffix]
    # Raw values can begin with any bytes, so a header counts for more than a short signature.
    header = header_beside(file)
    if signed != "gdal" and (suffix == ".sli" or (header and is_envi_header(header))):
        return file, "envi"
    for suffixes, advice in _CONVERSIONS.items():
        if suffix in suffixes.split() and not signed:
            raise UnreadableFile(f"{file} is in a format that is not read. {advice}")
    if kind := signed or otherwise:
        return file, kind
    raise UnreadableFile(
        f"{file} is not TIFF, MATLAB, NumPy or HDF5, and has no ENVI header beside it "
        f"(tried {' and '.join(dict.fromkeys([f'{file.name}.hdr', f'{file.stem}.hdr']))})."
    )


def _read_image(file: Path, kind: str, request: Request) -> StoredImage:
    if kind == "table":
        raise UnreadableFile(f"{file} is a text table, not an image. It may serve as spectra.")
    usable = {
        "variable": kind in _CONTAINERS,
        "image_shape": kind in _CONTAINERS,
        "pixel_order": kind in _CONTAINERS,
        "series": kind == "tiff",
    }
    for option, applies in usable.items():
        if getattr(request, option) is not None and not applies:
            hint = "; variable picks an array" if kind in _CONTAINERS else ""
            raise ValueError(f"{option} does not apply to a file such as {file}{hint}.")
    if kind == "folder":
        return read_folder(file, read_cube)
    if kind in _CONTAINERS:
        with _reader(kind).open_container(file) as container:
            return image_in(container, request)
    return _reader(kind).read_image(file, request)


def _as_crs(crs: Any) -> Any:
    from rasterio.crs import CRS

    try:
        return CRS.from_user_input(crs)
    except ValueError as error:
        raise ValueError(f"crs {crs!r} is not a coordinate system: {error}") from error


def _as_transform(transform: Any) -> Any:
    from affine import Affine

    numbers = tuple(transform)
    if len(numbers) not in (6, 9) or Affine(*numbers[:6]).is_degenerate:
        raise ValueError(
            f"transform must be an Affine or its six numbers (a, b, c, d, e, f), got {numbers}."
        )
    return Affine(*numbers[:6])
