"""Starting values of the widget's controls for each kind of data."""

from typing import Any

from sparse_archetypes import presets
from sparse_archetypes.cube import Cube

REFLECTANCE, FLUORESCENCE, MOVIE = "Reflectance", "Fluorescence", "Movie"

PRESETS: dict[str, dict[str, Any]] = {
    **{name.capitalize(): options for name, options in presets.PRESETS.items()},
    MOVIE: {},
}

_MICROSCOPE_SUFFIXES = (".lsm", ".czi", ".lif", ".nd2", ".oib", ".oir", ".ome.tif", ".ome.tiff")
_EMISSION_RANGE_NM = (350, 800)
_MOST_EMISSION_BANDS = 64


def guess_preset(cube: Cube) -> str:
    """Return the preset that a cube's metadata points to. No pixel is read."""
    if cube.band_axis_name == "T":
        return MOVIE
    if cube.crs is not None or cube.transform is not None or cube.n_bands > _MOST_EMISSION_BANDS:
        return REFLECTANCE
    if cube.wavelengths is not None:
        shortest, longest = _EMISSION_RANGE_NM
        is_visible = shortest <= cube.wavelengths.min() and cube.wavelengths.max() <= longest
        if not is_visible or cube.wavelength_unit not in ("nm", None):
            return REFLECTANCE
    source = (cube.source or "").casefold()
    is_microscopy = (
        source.endswith(_MICROSCOPE_SUFFIXES)
        or not {"µm", "nm"}.isdisjoint(cube.pixel_units or ())
        or (cube.wavelengths is not None and source.endswith((".tif", ".tiff")))
    )
    return FLUORESCENCE if is_microscopy else REFLECTANCE
