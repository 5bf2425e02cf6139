"""ENVI images and spectral libraries."""

import gzip
import math
from pathlib import Path

import numpy as np

from sparse_archetypes.io.readers.blanking import apply_alpha
from sparse_archetypes.io.readers.envi.georeference import add_georeference
from sparse_archetypes.io.readers.envi.header import (
    DATA_SUFFIXES,
    Header,
    data_beside,
    header_beside,
    is_envi_header,
)
from sparse_archetypes.io.readers.envi.references import point_out_references
from sparse_archetypes.io.readers.errors import (
    DEFLATE_RATIO,
    UnreadableFile,
    blaming,
    check_unpacked_size,
)
from sparse_archetypes.io.readers.formats import Format, all_formats, first_bytes, format_by_ending
from sparse_archetypes.io.readers.labels import describe_by_labels
from sparse_archetypes.io.readers.missing import without_deleted
from sparse_archetypes.io.readers.stored import Request, StoredImage, named_axes
from sparse_archetypes.limits import MAX_BANDS
from sparse_archetypes.spectra import Spectra

_DATA_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_COMPLEX_TYPES = (6, 9)
_AXES = {"bsq": "CYX", "bil": "YCX", "bip": "YXC"}
# Raw values can begin with any bytes, so a header counts for more than a shorter signature.
_SURE_SIGNATURE_BYTES = 12


def read_image(path: Path, request: Request) -> StoredImage:
    """Open an ENVI image from its header or its data file."""
    header, data_path = _pair(path)
    if "classification" in header.text("file type").lower() and not request.is_mask:
        raise header.error(
            "this is a class map (file type = ENVI Classification), not spectra. "
            "Open the image that it was made from"
        )
    image = _stored_values(header, data_path)
    if _is_library(header):
        image.data = _library_rows(image, header)[:, np.newaxis, :]
        image.axes, image.band_axis = named_axes("YXC"), 2
        image.notes.append("The file is a spectral library; each spectrum was read as one pixel.")
    else:
        add_georeference(image, header.entries)
    describe_bands(image, header)
    apply_alpha(image, marked=())
    point_out_references(image, header)
    return image


def read_spectra(path: Path) -> Spectra:
    """Read an ENVI spectral library from its header or its data file."""
    header, data_path = _pair(path)
    if not _is_library(header) and data_path.suffix.lower() != ".sli":
        raise header.error("this is an image, not a spectral library (see 'file type')")
    image = _stored_values(header, data_path)
    image.data, image.band_axis = _library_rows(image, header), 1
    describe_bands(image, header)

    stored, bands = image.data, image.bands
    values = stored.astype(float)
    with np.errstate(over="ignore", invalid="ignore"):
        if "nodata" in image.fields:
            values[stored == image.fields["nodata"]] = np.nan
        values = without_deleted(values)
        values = values * bands.get("gain", 1.0) + bands.get("offset", 0.0)
    if "good_bands" in bands:
        values[:, ~bands["good_bands"]] = np.nan
    names = header.items("spectra names")
    if len(names) != len(values):
        if names:
            image.warnings.append(
                f"'spectra names' has {len(names)} names for {len(values)} spectra and was "
                "ignored. A name cannot hold a comma."
            )
        names = [""] * len(values)
    return Spectra(
        values,
        names=names,
        wavelengths=bands.get("wavelengths"),
        wavelength_unit=bands.get("wavelength_unit"),
        fwhm=bands.get("fwhm"),
        source=str(path),
        notes=(*image.warnings, *image.notes),
    )


def describe_bands(image: StoredImage, header: Header) -> None:
    """Give `image` the wavelengths, bad bands, scaling and no-data value of a header."""
    for key, name in (("wavelength", "wavelengths"), ("fwhm", "fwhm"), ("bbl", "good_bands")):
        if key in header:
            try:
                image.describe_bands(name, header.numbers(key), key)
            except UnreadableFile as error:
                image.warnings.append(f"{error} The list was ignored.")
    if "wavelengths" in image.bands:
        image.bands["wavelength_unit"] = header.text("wavelength units")
    if "band names" in header and not _is_library(header):
        describe_by_labels(image, header.items("band names"))
    if "data ignore value" in header:
        image.fields["nodata"] = header.number("data ignore value")
    if header.text("bit depth").isdecimal():  # Some cameras add this.
        image.set_bit_depth(header.integer("bit depth"))
    _add_scaling(image, header)


def _pair(path: Path) -> tuple[Header, Path]:
    if path.suffix.lower() == ".hdr":
        return Header(path), data_beside(path)
    header_path = header_beside(path)
    if header_path is None:
        raise FileNotFoundError(
            f"{path} has no ENVI header beside it. Tried {path.name}.hdr and {path.stem}.hdr."
        )
    return Header(header_path), path


def _is_library(header: Header) -> bool:
    return "spectral library" in header.text("file type").lower()


def _library_rows(image: StoredImage, header: Header) -> np.ndarray:
    if header.integer("bands") != 1:
        raise header.error("a spectral library must have 'bands = 1'")
    return image.data.squeeze(image.band_axis)


def _stored_values(header: Header, data_path: Path) -> StoredImage:
    notes: list[str] = []
    sides = {
        letter: header.integer(key, least=1)
        for letter, key in (("X", "samples"), ("Y", "lines"), ("C", "bands"))
    }
    if sides["C"] > MAX_BANDS:
        raise header.error(f"'bands' is {sides['C']:,}; the limit is {MAX_BANDS:,}")
    for key in ("major frame offsets", "minor frame offsets"):
        if header.numbers(key).any():
            raise header.error(f"padding between frames ('{key}') is not supported")
    dtype = _dtype(header, notes)
    interleave = header.text("interleave").lower() or ("bsq" if sides["C"] == 1 else "")
    if interleave not in _AXES:
        found = repr(header.text("interleave")[:40]) if interleave else "missing"
        raise header.error(f"'interleave' is {found}; it must be one of bsq, bil, bip")
    axes = _AXES[interleave]
    shape = tuple(sides[letter] for letter in axes)

    offset = header.integer("header offset", default=0)
    expected = offset + math.prod(shape) * dtype.itemsize
    band_bytes = sides["X"] * sides["Y"] * dtype.itemsize
    packed = header.integer("file compression", default=0) or data_path.suffix.lower() == ".gz"
    content = _unpacked(data_path, expected, band_bytes) if packed else None
    actual = data_path.stat().st_size if content is None else len(content)
    if not 0 <= actual - expected < band_bytes:
        raise _size_error(header, data_path, actual, expected, math.prod(shape))

    if content is None:
        data: np.ndarray = np.memmap(data_path.absolute(), dtype, "r", offset, shape)
    else:
        data = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape)
    image = StoredImage(data, named_axes(axes), axes.index("C"), notes=notes)
    if actual > expected:
        image.warnings.append(
            f"{data_path.name} has {actual - expected:,} spare bytes, which were taken to follow "
            "the data. If they come first, set 'header offset' in the header."
        )
    return image


def _dtype(header: Header, notes: list[str]) -> np.dtype:
    code = header.integer("data type")
    if code in _COMPLEX_TYPES:
        raise header.error(f"'data type = {code}' is complex data; only real values can be used")
    if code not in _DATA_TYPES:
        raise header.error(f"'data type = {code}' is not one of {list(_DATA_TYPES)}")
    order = header.integer("byte order", default=0)
    if order > 1:
        raise header.error(f"'byte order' must be 0 or 1, not {order}")
    if "byte order" not in header and code != 1:
        notes.append("The header has no 'byte order'; little-endian was assumed.")
    return np.dtype("<>"[order] + _DATA_TYPES[code])


def _unpacked(path: Path, expected: int, spare: int) -> bytearray:
    """Unpack piece by piece, so that only what the file really holds is ever allocated."""
    size = path.stat().st_size
    if expected > DEFLATE_RATIO * size:
        raise UnreadableFile(
            f"{path} has {size:,} bytes, which cannot unpack to the {expected:,} of its header."
        )
    check_unpacked_size(path, expected)
    content = bytearray()
    with blaming(path, "gzip data ('file compression = 1')"), gzip.open(path) as file:
        while len(content) < expected + spare and (piece := file.read(2**22)):
            content += piece
    return content


def _size_error(
    header: Header, data_path: Path, actual: int, expected: int, n_values: int
) -> UnreadableFile:
    each = (actual - header.integer("header offset", default=0)) / n_values
    if each in (1, 2, 4, 8):
        hint = f"That is {each:g} bytes a value: check 'data type'."
    elif actual < expected:
        hint = "The file may be truncated; otherwise check 'samples', 'lines' and 'bands'."
    else:
        hint = "Check 'samples', 'lines', 'bands', 'data type' and 'header offset'."
    return UnreadableFile(
        f"{data_path} holds {actual:,} bytes, but {header.path.name} describes {expected:,}. {hint}"
    )


def _add_scaling(image: StoredImage, header: Header) -> None:
    """Fold gains, offsets and the reflectance scale factor into one gain and one offset."""
    n_bands = image.data.shape[image.band_axis]
    has_plain = "data gain values" in header or "data offset values" in header
    prefix = "data" if has_plain else "data reflectance"
    applied = []
    for name in ("gain", "offset"):
        key = f"{prefix} {name} values"
        if key in header:
            values = header.numbers(key)
            if len(values) not in (1, n_bands) or not np.isfinite(values).all():
                raise header.error(
                    f"'{key}' must hold {n_bands} finite numbers, one a band; it has {len(values)}"
                )
            image.bands[name] = np.resize(values, n_bands)
            applied.append(f"'{key}'")
    if applied:
        image.notes.append(f"Values are scaled by the header's {' and '.join(applied)}.")

    key = "reflectance scale factor"
    factor = header.number(key) if key in header else 1.0
    if factor == 1:
        return
    gain = image.bands.get("gain", np.ones(n_bands))
    if not 1e-30 < factor < 1e30:
        image.warnings.append(f"The header's '{key}' is {factor:g} and was ignored.")
    elif np.allclose(gain, 1 / factor, rtol=1e-6, atol=0):
        image.notes.append(f"The '{key}' of {factor:g} repeats the gain and is not applied again.")
    else:
        image.bands["gain"] = gain / factor
        if "offset" in image.bands:
            image.bands["offset"] = image.bands["offset"] / factor
        then = "then " if applied else ""
        image.notes.append(f"Values are {then}divided by the '{key}' of {factor:g}.")


def _one_of_a_pair(path: Path) -> Path | None:
    """Claim a header, a library, or a file of no other format that has a header beside it."""
    suffix = path.suffix.lower()
    if path.is_dir() or (format_by_ending(path) and suffix not in FORMAT.endings):
        return None
    signatures = (mark for each in all_formats().values() for mark in each.signatures)
    if first_bytes(path).startswith(
        tuple(s for s in signatures if len(s) >= _SURE_SIGNATURE_BYTES)
    ):
        return None
    header = header_beside(path)
    return path if suffix in FORMAT.endings or (header and is_envi_header(header)) else None


def _is_image(path: Path) -> bool:
    header = path if path.suffix.lower() == ".hdr" else header_beside(path)
    if header is None or path.suffix.lower() == ".sli":
        return False
    try:
        file_type = Header(header).text("file type").lower()
    except UnreadableFile:
        return is_envi_header(header)
    return "library" not in file_type and "classification" not in file_type


FORMAT: Format = Format(
    "envi",
    read_image,
    endings=(".hdr", ".sli"),
    shared_endings=tuple(filter(None, DATA_SUFFIXES)),
    claims=_one_of_a_pair,
    priority=-2,
    is_cube=_is_image,
)
