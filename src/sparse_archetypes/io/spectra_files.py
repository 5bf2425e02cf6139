"""`read_spectra`: known spectra and libraries from their files."""

import dataclasses
import math
import os
from collections.abc import Sequence
from pathlib import Path

from sparse_archetypes.cautions import Caution
from sparse_archetypes.io.readers import envi
from sparse_archetypes.io.readers.errors import UnreadableFile, listed
from sparse_archetypes.io.readers.formats import first_bytes, recognise
from sparse_archetypes.io.readers.spectra import asd, table, workbook
from sparse_archetypes.io.readers.spectra.classes import with_table_beside
from sparse_archetypes.io.readers.spectra.folder import spectra_files_in
from sparse_archetypes.io.readers.spectra.number_list import read_numbers
from sparse_archetypes.io.readers.spectra.variable_spectra import spectra_in
from sparse_archetypes.io.reading import open_container
from sparse_archetypes.spectra import Spectra, joined, named_after_files
from sparse_archetypes.wording import counted

__all__ = ["read_numbers", "read_spectra"]

PathLike = str | os.PathLike[str]


def read_spectra(
    path: PathLike | Sequence[PathLike],
    *,
    variable: str | None = None,
    wavelength_unit: str | None = None,
    scale: float | None = None,
) -> Spectra:
    """Read known spectra or a spectral library.

    Parameters
    ----------
    path : path, or list of paths
        A text table (CSV in any common dialect, EcoSIS), a workbook, an ENVI ``.sli`` library or
        its header, a file of ECOSTRESS or USGS splib07, of an ASD, SVC or Spectral Evolution
        spectrometer, a NumPy, MATLAB or HDF5 file, or a folder of such files. The spectra of
        several files are put on one axis.
    variable : str, optional
        Which array or sheet to read from a file that holds several.
    wavelength_unit : str, optional
        The unit of the wavelengths, for files that do not state it.
    scale : float, optional
        Multiplies the values: 0.01 for a table in percent, 0.0001 for reflectance times 10,000.

    Returns
    -------
    Spectra
        In physical units, with NaN for missing values. Reflectance is a fraction where the file
        says how it is scaled.

    Raises
    ------
    ValueError
        If a file holds no spectra, or is ambiguous. For a table, the line and column are named.
    OSError
        If a file is missing or cannot be opened.
    """
    if scale is not None and not 0 < scale < math.inf:
        raise ValueError(f"scale must be a number above 0, not {scale!r}.")
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not paths:
        raise ValueError("The list of files of spectra is empty.")
    parts: list[Spectra] = []
    warnings: list[str] = []
    for each in paths:
        parts += _parts_of(each, variable, warnings)
    if wavelength_unit is not None:
        parts = _in_unit(parts, wavelength_unit)
    spectra = parts[0]
    if len(parts) > 1 or len(paths) > 1 or Path(spectra.source or "").parent == Path(paths[0]):
        spectra = joined(named_after_files(parts), listed([str(each) for each in paths], 3))
    return dataclasses.replace(
        spectra, values=spectra.values * (scale or 1), warnings=(*spectra.warnings, *warnings)
    )


def _parts_of(path: PathLike, variable: str | None, warnings: list[str]) -> list[Spectra]:
    """Return the spectra of a file, or of each file in a folder."""
    file = Path(path).expanduser() if Path(path).parts[:1] == ("~",) else Path(path)
    if file.is_file() and file.suffix.lower() in workbook.SUFFIXES:
        return [workbook.read_workbook(file, variable)]
    file, kind = recognise(path, otherwise="table")
    if opening := open_container(file, kind):
        with opening as container:
            return [spectra_in(container, variable)]
    if file.is_dir():
        return _parts_in_folder(file, variable, warnings)
    if kind not in ("envi", "table"):
        raise UnreadableFile(f"{file} is an image, not a table or library of spectra.")
    if variable is not None:
        raise ValueError(f"variable does not apply to {file}, which holds one set of spectra.")
    if kind == "envi":
        return [with_table_beside(envi.read_spectra(file), file)]
    return [asd.read_asd(file) if asd.is_asd(first_bytes(file)) else table.read_spectra(file)]


def _parts_in_folder(folder: Path, variable: str | None, warnings: list[str]) -> list[Spectra]:
    """Read what can be read. Files in different sub-folders take those as their classes."""
    found: list[tuple[Path, Spectra]] = []
    faults: dict[str, ValueError] = {}
    for file in spectra_files_in(folder):
        try:
            found += [(file, part) for part in _parts_of(file, variable, warnings)]
        except ValueError as error:
            faults[file.name] = error
    first_fault = next(iter(faults.values()), "")
    if not found:
        raise UnreadableFile(f"The folder {folder} holds no file of spectra. {first_fault}".strip())
    if faults:
        problem = f"Left out {counted(len(faults), 'file')} of {folder}: {listed([*faults], 5)}."
        advice = "Mend them, or move them out of the folder."
        figures = {"files": [*faults]}
        warnings.append(
            Caution("unread_spectra", f"{problem} {first_fault}", advice, None, figures)
        )
    groups = ["".join(file.parent.relative_to(folder).parts[:1]) for file, _ in found]
    if len(set(groups)) > 1:
        for group, (_, part) in zip(groups, found, strict=True):
            part.attributes["folder"] = [group] * len(part)
            part.classes = part.classes or part.attributes["folder"]
    return [part for _, part in found]


def _in_unit(parts: list[Spectra], unit: str) -> list[Spectra]:
    if all(part.wavelength_unit for part in parts):
        raise ValueError(
            f"{parts[0].source} states its own wavelength unit; leave wavelength_unit out."
        )
    return [dataclasses.replace(p, wavelength_unit=p.wavelength_unit or unit) for p in parts]
