"""Finding a spectral library among the arrays of a MATLAB, NumPy, HDF5 or Zarr file."""

import numpy as np

from sparse_archetypes.io.readers.attributes import as_text
from sparse_archetypes.io.readers.errors import UnreadableFile, check_unpacked_size
from sparse_archetypes.io.readers.missing import without_deleted
from sparse_archetypes.io.readers.stored import StoredImage, named_axes
from sparse_archetypes.io.readers.variables import Container, Variable
from sparse_archetypes.spectra import Spectra
from sparse_archetypes.units import names_spectral_axis

_SPECTRA = ("spectra", "endmembers", "library", "signatures", "m", "e", "gt")
_NAMES = ("names", "spectra_names", "labels", "cood")


def spectra_in(container: Container, name: str | None) -> Spectra:
    """Return the one table of spectra in a file, or the one that the user named."""
    source, names = str(container.path), _names(container)
    variable = _only_table(container) if name is None else container.named(name)
    if variable.rank > 2:
        raise UnreadableFile(f"{source}: {variable} is not a table of spectra.")
    check_unpacked_size(source, 8 * variable.size)
    values = without_deleted(np.atleast_2d(np.squeeze(np.asarray(variable.load(), float))))
    if variable.leaf == "datalib" and len(names) == values.shape[1] > 3:
        # The USGS library as unmixing papers share it: wavelength, width and channel come first.
        return Spectra(
            values[:, 3:].T,
            names=names[3:],
            wavelengths=values[:, 0],
            wavelength_unit="µm",
            fwhm=values[:, 1],
            source=source,
        )

    table = StoredImage(values, named_axes([None, None]))
    container.describe_bands(table, variable)
    if table.band_axis is None:
        table.band_axis = _band_axis(container, table, len(names))
    values = values.T if table.band_axis == 0 else values
    fields = table.fields
    values = np.where(values == fields.get("nodata"), np.nan, values)
    values = values * fields.get("gain", 1.0) + fields.get("offset", 0.0)
    return Spectra(
        np.where(table.bands.pop("good_bands", True), values, np.nan),
        names=names if len(names) == len(values) else [""] * len(values),
        source=source,
        notes=(*table.warnings, *table.notes),
        **table.bands,
    )


def _only_table(container: Container) -> Variable:
    arrays = [v for v in container.variables if v.is_real and v.rank in (1, 2)]
    arrays = [v for v in arrays if not names_spectral_axis(v.leaf) and v.leaf.lower() not in _NAMES]
    has_cube = any(v.rank > 2 for v in container.variables)
    # Beside a cube, an array is more likely its class map, unless its name says spectra.
    found = [v for v in arrays if v.leaf.lower() in _SPECTRA and not (has_cube and v.leaf == "gt")]
    if not found and not has_cube:
        found = [v for v in arrays if v.rank == 2] or arrays
    return container.only(found, "table of spectra")


def _names(container: Container) -> list[str]:
    variable = container.find(*_NAMES)
    if variable is None:
        return []
    try:
        stored = np.asarray(variable.load())
    except UnreadableFile:  # Names that were pickled are done without.
        return []
    if stored.dtype == np.uint8 and stored.ndim == 2:
        return [row.tobytes().decode("latin-1").strip() for row in stored]
    texts = [as_text(item) for item in stored.ravel()]
    return [] if None in texts else [str(text).strip() for text in texts]


def _band_axis(container: Container, table: StoredImage, n_names: int) -> int:
    rows, columns = table.data.shape
    if rows == 1 or rows == n_names:
        return 1
    if columns == n_names:
        return 0
    # MATLAB users store either way round, and mostly have more bands than spectra.
    by_column = container.is_matlab and rows >= columns
    table.notes.append(f"Each {'column' if by_column else 'row'} was taken as one spectrum.")
    return 0 if by_column else 1
