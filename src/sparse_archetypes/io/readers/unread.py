"""Files that no reader takes: what each is, and what to do with it."""

from pathlib import Path
from typing import NamedTuple


class _Kind(NamedTuple):
    called: str
    advice: str
    endings: str
    signatures: tuple[bytes, ...] = ()


_BIO_FORMATS = "Convert it to OME-TIFF, as Fiji's Bio-Formats can."
_GDAL = "Convert it to GeoTIFF or ENVI, as gdal_translate can."
_EXPORT = "Export it from the instrument's program as ENVI, TIFF, MATLAB or text."
_KINDS = (
    _Kind("an Olympus microscope's file", _BIO_FORMATS, ".oib .oif .oir .vsi", (b"OLYMPUSRAW",)),
    _Kind("a Zeiss microscope's file", _BIO_FORMATS, ".zvi"),
    _Kind("a Leica microscope's file", _BIO_FORMATS, ".lof .xlef .lei .scn"),
    _Kind("an Imaris file", _BIO_FORMATS, ".ims"),
    _Kind("a microscope's image", _BIO_FORMATS, ".dv .ics .ids .im3 .mrc .ndpi .sld .stk .svs"),
    _Kind("a file of photon counts in time", _BIO_FORMATS, ".ptu .sdt"),
    _Kind("a WITec project", "Export the image as a MATLAB file.", ".wip .wid", (b"WIT_",)),
    _Kind("a Horiba LabSpec file", "Export the map as text.", ".l6m .l6s .ngc .ngs"),
    _Kind("a spectrometer's own file", _EXPORT, ".spc .spe .spa .fsm .dmt .seq .0"),
    _Kind("a DICOM image", _BIO_FORMATS, ".dcm"),
    _Kind("a FITS file", "Save its array as .npy, as astropy can.", ".fits .fit", (b"SIMPLE  =",)),
    _Kind("an HDF4 file", _GDAL, ".hdf .h4 .he4 .hdf4", (b"\x0e\x03\x13\x01",)),
    _Kind("a CDF-5 file", "Convert it to netCDF-4, as nccopy -k nc4 does.", "", (b"CDF\x05",)),
    _Kind("a raster that only GDAL reads", _GDAL, ".cub .ecw .ers .grb .grib .grib2 .ntf .sid"),
    _Kind("a vector file", "It may serve as a mask.", ".geojson .gpkg .shp"),
    _Kind("a workbook", "It may serve as spectra.", ".xls .xlsx .xlsm .ods"),
    _Kind("a field spectrometer's file", "It may serve as spectra.", ".asd .sed .sig"),
    _Kind("a video", "Save its frames as a TIFF stack.", ".avi .mkv .mov .mp4"),
    _Kind("a PDF document", "Open the image that it describes.", ".pdf", (b"%PDF",)),
    _Kind("a pickle, which could run code", "Save a plain array as .npy.", ".pkl .pickle"),
    _Kind("an unfinished download", "Download it again.", ".crdownload .part"),
    _Kind(
        "a web page",
        "Download the data again, after logging in.",
        ".htm .html",
        (b"<!DOCTYPE", b"<!doctype"),
    ),
    _Kind("metadata of no product that is read", "Open the image beside it.", ".json .xml"),
    _Kind("an archive", "Unpack it first.", ".7z .bz2 .gz .rar .tar .tgz .xz .zip"),
)
_MAY_BE_SPECTRA = ("a field spectrometer's file", "a spectrometer's own file")


def why_unread(file: Path, start: bytes, has_known_ending: bool, wants_spectra: bool) -> str | None:
    """Return the rest of a sentence that begins with the file's name, if we know what it is."""
    by_ending = [kind for kind in _KINDS if file.suffix.lower() in kind.endings.split()]
    found = [kind for kind in _KINDS if start.startswith(kind.signatures)]
    found += [] if has_known_ending else by_ending
    if not found or (wants_spectra and found[0].called in _MAY_BE_SPECTRA):
        return None
    wanted = "spectra" if wants_spectra else "an image"
    return f"is {found[0].called}, and is not read as {wanted}. {found[0].advice}"
