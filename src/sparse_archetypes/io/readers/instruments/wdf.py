"""Renishaw WiRE maps, through renishawWiRE."""

import struct
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.errors import UnreadableFile, blaming
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.instruments.extras import import_extra
from sparse_archetypes.io.readers.instruments.stage import place_spectra
from sparse_archetypes.io.readers.stored import Axis, Request, StoredImage
from sparse_archetypes.units import standard_unit

_KIND = "a Renishaw WDF file"
# A block starts with its name, a number and its length.
_BLOCK = struct.Struct("<4siq")


def read_image(path: Path, request: Request) -> StoredImage:
    """Open a map, a line or a series of spectra."""
    library = import_extra("renishawWiRE", "microscopy", path, _KIND)
    with blaming(path, _KIND):
        _check_blocks(path)
        with closing(_open(library, path)) as file:
            spectra = file.spectra.reshape(file.count, file.point_per_spectrum)
            positions = {letter: getattr(file, f"{letter.lower()}pos", [0]) for letter in "XYZ"}
            if any(map(np.ptp, positions.values())):
                image = _map(path, file, spectra, positions)
            else:
                image = StoredImage(spectra, [Axis(), Axis("E")], 1)
            image.describe_bands("wavelengths", file.xdata, "XLST")
            image.bands["wavelength_unit"] = str(file.xlist_unit)
            if file.count < file.capacity:
                image.notes.append(
                    f"The measurement stopped after {file.count:,} of {file.capacity:,} spectra."
                )
    return image


def _map(path: Path, file: Any, spectra: np.ndarray, positions: dict[str, Any]) -> StoredImage:
    # StreamLine scans do not run row by row, so only the coordinates give the right picture.
    planar = np.unique(np.c_[positions["X"], positions["Y"]], axis=0)
    if len(planar) == len(spectra):  # Then Z only follows the surface.
        del positions["Z"]
    unit = getattr(file, "xpos_unit", getattr(file, "zpos_unit", ""))
    return place_spectra(path, spectra, positions, standard_unit(str(unit)))


def _check_blocks(path: Path) -> None:
    """Refuse a cut file, and a block of no length, on which the library would loop for ever."""
    position, size = 0, path.stat().st_size
    with path.open("rb") as file:
        while position + _BLOCK.size <= size:
            file.seek(position)
            length = _BLOCK.unpack(file.read(_BLOCK.size))[2]
            if not _BLOCK.size <= length <= size - position:
                raise UnreadableFile(f"{path} is truncated or damaged at byte {position:,}.")
            position += length


def _open(library: Any, path: Path) -> Any:
    class Reader(library.WDFReader):
        """Maps the spectra instead of loading them, and skips the photograph and the outline."""

        def _parse_spectra(self) -> None:
            start = self.block_info["DATA"][1] + _BLOCK.size
            n_values = self.count * self.point_per_spectrum
            self.spectra = np.memmap(path.absolute(), "<f4", "r", start, n_values)

        def _parse_wmap(self) -> None:
            pass

        def _parse_img(self) -> None:
            pass

    return Reader(path)


FORMAT = Format("wdf", read_image, endings=(".wdf",), signatures=(b"WDF1",))
