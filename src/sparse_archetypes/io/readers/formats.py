"""Telling a file's format from its name, its first bytes and the files beside it."""

import errno
import os
from pathlib import Path

from sparse_archetypes.io.readers.envi_header import Header, header_beside, is_envi_header
from sparse_archetypes.io.readers.errors import UnreadableFile

# Each format goes by the name of its module in this package, which is imported when it is needed.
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
_ZARR_METADATA = ("zarr.json", ".zarray", ".zgroup")
_CONVERSIONS = {
    ".czi .lif .nd2 .oib .oif .oir .ims": "Convert it to OME-TIFF, as Fiji's Bio-Formats can.",
    ".xls .xlsx .ods": "Save the sheet as CSV.",
    ".zip .gz .tar .7z": "Unpack it first.",
    ".hdf .h4": "Convert HDF4 to GeoTIFF or ENVI, as gdal_translate can.",
}


def recognise(path: str | os.PathLike[str], otherwise: str | None = None) -> tuple[Path, str]:
    """Return the file to read and its format. One that is not recognised counts as `otherwise`."""
    file = Path(path)
    if file.parts[:1] == ("~",):
        file = file.expanduser()
    if not file.exists():
        hint = ". Download it first: only local files are read" if "://" in str(path) else ""
        raise FileNotFoundError(errno.ENOENT, f"File not found{hint}", str(path))
    if file.name in (*_ZARR_METADATA, ".zattrs"):
        file = file.parent
    suffix = file.suffix.lower()
    if (file / "result.json").is_file():
        from sparse_archetypes.io.result_folder import is_result_folder

        if is_result_folder(file):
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
