"""Spectrum images of electron microscopes, through RosettaSciIO: Bruker BCF and Gatan DM."""

from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.errors import blaming, check_unpacked_size
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.instruments.extras import import_extra
from sparse_archetypes.io.readers.instruments.series import choose_series
from sparse_archetypes.io.readers.signal_axes import image_of_signal
from sparse_archetypes.io.readers.stored import Request, StoredImage


def read_bcf(path: Path, request: Request) -> StoredImage:
    """Read an EDS map, which the file holds as one packed stream."""
    kind = "a Bruker BCF file"
    image = _read(path, request, "rsciio.bruker", kind)
    check_unpacked_size(path, image.data.nbytes)
    # Left lazy, the whole stream would be unpacked again for every block.
    with blaming(path, kind):
        image.data = np.asarray(image.data)
    return image


def read_dm(path: Path, request: Request) -> StoredImage:
    """Open an EELS, EDS or cathodoluminescence spectrum image."""
    return _read(path, request, "rsciio.digitalmicrograph", "a Gatan DigitalMicrograph file")


def _read(path: Path, request: Request, module: str, kind: str) -> StoredImage:
    library = import_extra(module, "electron", path, kind)
    with blaming(path, kind):
        signals = library.file_reader(str(path.absolute()), lazy=True)
        described = [f"{_title(signal)} {signal['data'].shape}".strip() for signal in signals]
        # Survey images lie beside the spectrum image, which has more axes.
        ranks = [(signal["data"].ndim, signal["data"].size) for signal in signals]
        best = ranks.index(max(ranks)) if ranks else 0
        index, notes = choose_series(path, described, request.series, best)
        image = image_of_signal(signals[index]["data"], signals[index]["axes"])
    image.notes += notes
    return image


def _title(signal: dict[str, Any]) -> str:
    return signal["metadata"].get("General", {}).get("title", "")


FORMATS = (
    Format("bcf", read_bcf, endings=(".bcf",), signatures=(b"AAMVHFSS",), options=("series",)),
    Format("dm", read_dm, endings=(".dm3", ".dm4"), options=("series",)),
)
