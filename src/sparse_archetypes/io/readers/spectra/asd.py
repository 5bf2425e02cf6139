"""The binary files of ASD field spectrometers, versions 1 to 8."""

import re
import struct
from pathlib import Path

import numpy as np

from sparse_archetypes.io.readers.errors import UnreadableFile, blaming
from sparse_archetypes.io.readers.spectra.field_text import reflectance_of
from sparse_archetypes.spectra import Spectra

_SIGNATURE = re.compile(rb"ASD|as[2-9]")
_HEADER_BYTES = 484
# From byte 186: what was measured, the first wavelength, the step, the number type, the channels.
_DESCRIPTION = struct.Struct("<B4xffB4xH")
_DESCRIPTION_AT = 186
# Before the panel's spectrum: whether there is one, two times, and the length of a remark.
_PANEL_HEADER = struct.Struct("<H16xH")
_NUMBER_TYPES = {0: "<f4", 2: "<f8"}
_REFLECTANCE = 1


def is_asd(start: bytes) -> bool:
    """Tell an ASD file by its first bytes. They often end in a number, such as ``.001``."""
    return bool(_SIGNATURE.match(start)) and b"\0" in start[:_HEADER_BYTES]


def read_asd(path: Path) -> Spectra:
    """Read the reflectance of the target, which the file holds as the target and a white panel."""
    with blaming(path, "an ASD file"):
        raw = path.read_bytes()
        quantity, first, step, number_type, count = _DESCRIPTION.unpack_from(raw, _DESCRIPTION_AT)
        if number_type not in _NUMBER_TYPES:
            raise ValueError(f"its number format is {number_type}, and only 0 and 2 are read")
        target = np.frombuffer(raw, _NUMBER_TYPES[number_type], count, _HEADER_BYTES)
        values = None
        if raw.startswith(b"ASD"):  # The first version stores the ratio itself.
            values = target if quantity == _REFLECTANCE else None
        else:
            at = _HEADER_BYTES + target.nbytes
            has_panel, remark_bytes = _PANEL_HEADER.unpack_from(raw, at)
            panel = np.frombuffer(raw, target.dtype, count, at + _PANEL_HEADER.size + remark_bytes)
            if (has_panel or quantity == _REFLECTANCE) and panel.any():
                values = reflectance_of(target, panel)
        if values is None:
            raise UnreadableFile(
                f"{path} was measured without a white reference, so it gives no reflectance."
            )
        return Spectra(
            values,
            names=[path.stem if path.suffix.lower() == ".asd" else path.name],
            wavelengths=np.round(first + step * np.arange(count), 4),
            wavelength_unit="nm",
            source=str(path),
        )
