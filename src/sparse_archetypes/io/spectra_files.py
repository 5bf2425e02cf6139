"""`read_spectra`: known spectra and libraries from their files."""

import dataclasses
import os

from sparse_archetypes.io.readers import envi
from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.formats import recognise
from sparse_archetypes.io.readers.spectra import table
from sparse_archetypes.io.readers.spectra.variable_spectra import spectra_in
from sparse_archetypes.io.reading import open_container
from sparse_archetypes.spectra import Spectra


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
    file, kind = recognise(path, otherwise="table")
    if opening := open_container(file, kind):
        with opening as container:
            spectra = spectra_in(container, variable)
    elif kind not in ("envi", "table"):
        raise UnreadableFile(f"{file} is an image or a folder, not a table or library of spectra.")
    elif variable is not None:
        raise ValueError(f"variable does not apply to {file}, which holds one set of spectra.")
    else:
        spectra = (envi if kind == "envi" else table).read_spectra(file)
    if wavelength_unit is None:
        return spectra
    if spectra.wavelength_unit is not None:
        raise ValueError(f"{file} states its own wavelength unit; leave wavelength_unit out.")
    return dataclasses.replace(spectra, wavelength_unit=wavelength_unit)
