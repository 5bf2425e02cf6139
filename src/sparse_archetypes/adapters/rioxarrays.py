"""What rioxarray keeps of a raster in ways of its own, and what it leaves in the file."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.adapters.described import sample_of
from sparse_archetypes.cautions import Caution
from sparse_archetypes.cube import Cube
from sparse_archetypes.io.readers.attributes import as_numbers
from sparse_archetypes.io.readers.labels import describe_by_labels
from sparse_archetypes.io.readers.stored import StoredImage
from sparse_archetypes.io.reading import read_cube

# For a gain and an offset: rioxarray's names for one a band and for one in all, and no change.
_SCALING = {"gain": ("scales", "scale_factor", 1.0), "offset": ("offsets", "add_offset", 0.0)}


def describe(image: StoredImage, array: Any) -> None:
    """Add to the description of a DataArray. One that rioxarray did not make gains nothing."""
    mend_position(image, array)
    if image.band_axis is not None and array.dims[image.band_axis] == "band":
        bands = _numbers_in_file(array)
        _describe_by_attributes(image, array.attrs, bands)
        if bands is not None and (file := _file_of(array)) and bands.max() < file.n_bands:
            _describe_by_file(image, file, array.encoding, bands)
    _doubt_scaling(image, array)


def mend_position(image: StoredImage, array: Any) -> None:
    """Drop the place that rioxarray makes up for a plain image, and follow a rotated one's crop."""
    transform = image.fields.get("transform")
    if transform is None:
        return
    if image.fields["crs"] is None and (transform.a, transform.e) == (1, 1):
        del image.fields["transform"]
        for axis in image.axes:
            axis.step = None
    elif {"xc", "yc"} <= set(array.coords) and (transform.b or transform.d):
        plane = [name for name in array.dims if name in array["xc"].dims]
        x, y = (array[name].transpose(*plane).values for name in ("xc", "yc"))
        if x.ndim == 2 and min(x.shape) > 1:
            a, b, d, e = (v[step] - v[0, 0] for v in (x, y) for step in ((0, 1), (1, 0)))
            corner = x[0, 0] - (a + b) / 2, y[0, 0] - (d + e) / 2
            image.fields["transform"] = type(transform)(a, b, corner[0], d, e, corner[1])


def _numbers_in_file(array: Any) -> np.ndarray | None:
    """Return each band's index in the file, which its coordinate keeps through any selection."""
    numbers = array.coords["band"].values if "band" in array.coords else np.zeros(1)
    return numbers - 1 if numbers.dtype.kind in "iu" and numbers.min() >= 1 else None


def _describe_by_attributes(image: StoredImage, attributes: Any, bands: np.ndarray | None) -> None:
    assert image.band_axis is not None
    n_bands = image.data.shape[image.band_axis]

    def own(values: Any) -> np.ndarray | None:
        values = np.asarray(values)
        if bands is not None and values.ndim == 1 and bands.max() < len(values):
            return values[bands]
        return values if values.shape == (n_bands,) else None

    for name, (key, _, _) in _SCALING.items():
        if key in attributes and (values := own(attributes[key])) is not None:
            image.describe_bands(name, values, key)
            image.notes.append(f"Each band has its own {name}, from the array's '{key}'.")
        elif key in attributes:
            image.warnings.append(f"The array's '{key}' do not fit its bands and were ignored.")
    if (names := own(attributes.get("long_name"))) is not None:
        describe_by_labels(image, [str(name or "") for name in names])
    flags = attributes.get("bbl")  # An ENVI header's list comes as text.
    if isinstance(flags, str) and (good := own(as_numbers(flags.split(",")))) is not None:
        image.describe_bands("good_bands", good, "bbl")


def _file_of(array: Any) -> Cube | None:
    """Return the file that the array was opened from. Arithmetic makes xarray forget it."""
    source = array.encoding.get("source")
    if "rasterio_dtype" not in array.encoding or not source or not Path(source).is_file():
        return None
    import rasterio

    try:
        cube = read_cube(source)
        with warnings.catch_warnings(action="ignore"), rasterio.open(source) as dataset:
            return cube if cube.shape == (*dataset.shape, dataset.count) else None
    except (ValueError, OSError):
        return None


def _describe_by_file(image: StoredImage, file: Cube, encoding: Any, bands: np.ndarray) -> None:
    """rioxarray keeps the metadata of the first band only, and knows no product's own scaling."""
    if file.wavelengths is not None and "wavelengths" not in image.bands:
        image.bands["wavelengths"] = file.wavelengths[bands]
        image.bands["wavelength_unit"] = file.wavelength_unit
        image.bands["fwhm"] = None if file.fwhm is None else file.fwhm[bands]
    image.bands["good_bands"] = image.bands.get("good_bands", True) & file.good_bands[bands]
    if file.gain is None and file.offset is None:
        return
    stated, applied = {}, {}
    for name, (each, shared, neutral) in _SCALING.items():
        values = getattr(file, name)
        stated[name] = neutral if values is None else values[bands]
        # What mask_and_scale has applied is moved to the encoding.
        applied[name] = np.resize(encoding.get(each, encoding.get(shared, neutral)), file.n_bands)
    gain = stated["gain"] / applied["gain"][bands]
    image.bands |= {"gain": gain, "offset": stated["offset"] - gain * applied["offset"][bands]}


def _doubt_scaling(image: StoredImage, array: Any) -> None:
    """Arithmetic keeps an array's attributes, so a scale that was applied by hand stays there."""
    stored = array.encoding.get("rasterio_dtype") or np.asarray(array.attrs.get("_FillValue")).dtype
    is_pending = any(
        (as_numbers(array.attrs.get(key)) != neutral).any()
        for *keys, neutral in _SCALING.values()
        for key in keys
    )
    was_whole = "spatial_ref" in array.coords and "int" in str(stored)
    if is_pending and was_whole and array.dtype.kind == "f" and (sample_of(image.data) % 1).any():
        problem = (
            "The array holds fractions where its file has whole numbers, but still has the file's "
            "scale and offset among its attributes, and they were applied."
        )
        advice = "If it is scaled already, set {remedy}."
        image.warnings.append(Caution("scaled_twice", problem, advice, {"gain": 1, "offset": 0}))
