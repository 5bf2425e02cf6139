"""Files that no reader takes: what each is, and what to do with it."""

from pathlib import Path

_CONVERSIONS = {
    ".czi .lif .nd2 .oib .oif .oir .ims": "Convert it to OME-TIFF, as Fiji's Bio-Formats can.",
    ".xls .xlsx .ods": "Save the sheet as CSV.",
    ".zip .gz .tar .7z": "Unpack it first.",
    ".hdf .h4": "Convert HDF4 to GeoTIFF or ENVI, as gdal_translate can.",
}


def why_unread(file: Path, start: bytes, has_known_ending: bool) -> str | None:
    """Return the rest of a sentence that begins with the file's name, if we know what it is."""
    suffix = file.suffix.lower()
    for suffixes, advice in _CONVERSIONS.items():
        if suffix in suffixes.split() and not has_known_ending:
            return f"is in a format that is not read. {advice}"
    return None
