"""Finding the cube among the arrays of a MATLAB, NumPy, HDF5, netCDF or Zarr file."""

import math
import re

from sparse_archetypes.band_axis import resolve_band_axis
from sparse_archetypes.io.readers.attributes import as_numbers, describe_by_attributes
from sparse_archetypes.io.readers.containers.band_variables import band_variables, stack
from sparse_archetypes.io.readers.containers.position import describe_position, name_map_axes
from sparse_archetypes.io.readers.errors import UnreadableFile, listed
from sparse_archetypes.io.readers.stored import Axis, Request, StoredImage, named_axes
from sparse_archetypes.io.readers.variables import Container, Variable, is_spectral_dimension
from sparse_archetypes.units import names_spectral_axis

# What benchmarks and products store beside a cube, with as many axes as it has.
_ANNOTATION = re.compile(
    r"(^|_)(abundances?|gt|truth|groundtruth|labels?|masks?|rgb|quality|flags?|uncertainty|unc"
    r"|err|errors?)(_|$)",
    re.IGNORECASE,
)
# The variables that give a matrix its image size, and the pixel order that goes with them.
# None is the order of the language that wrote the file.
_SIZES = (
    ("nrow", "ncol", "F"),
    ("h", "w", "C"),
    ("nrows", "ncols", None),
    ("rows", "cols", None),
    ("rows", "columns", None),
    ("lines", "cols", None),
    ("lines", "columns", None),
    ("lines", "samples", None),
    ("nl", "nc", None),
    ("height", "width", None),
)
_PIXEL_MATRICES = ("Y", "V")
_SEQUENCES = ("images", "frames", "movie", "video")


def image_in(container: Container, request: Request) -> StoredImage:
    """Return the one cube of a file, or the one that the user named."""
    variables, notes = _chosen(container, request)
    variable = variables[0]
    if len(variables) > 1:
        if request.image_shape:
            raise UnreadableFile(f"{container.path}: image_shape is for a matrix, not for bands.")
        image = stack(container, variables)
        name_map_axes(image, container, variable)
    else:
        image = _one_array(container, variable, request)
    image.notes[:0] = notes
    describe_position(image, container, variable)
    if "GDAL" in container.attributes and len(variable.shape) == 2:
        _turn_north_up(image)
    return image


def _chosen(container: Container, request: Request) -> tuple[list[Variable], list[str]]:
    """Return the array to read, or one for each band, and a note if there was a choice."""
    if request.variable is not None:
        is_one = any(request.variable in (v.name, v.leaf) for v in container.variables)
        names = [request.variable] if is_one else request.variable.split(",")
        return [container.named(name if is_one else name.strip()) for name in names], []
    if request.is_mask:
        return [_only_mask(container)], []
    bands = band_variables(container)
    others = [v for v in container.variables if v.is_real and not _ANNOTATION.search(v.leaf)]
    if bands and not any(v.rank > bands[0].rank for v in others):
        rest = [v.leaf for v in container.variables if v.shape == bands[0].shape and v not in bands]
        note = f"Not taken as bands: {listed(rest)}. variable lists the bands, with commas."
        return bands, [note] if rest else []
    variable = _only_cube(container, _image_size(container, request)[0])
    note = f"Of the file's arrays, {variable} was read; variable chooses another."
    return [variable], [note] if sum(other.rank > 1 for other in container.variables) > 1 else []


def _one_array(container: Container, variable: Variable, request: Request) -> StoredImage:
    data = (variable.open_lazily or variable.load)()
    names = variable.axis_names or [None] * data.ndim
    if not any(names) and data.ndim == 3 and variable.leaf in _SEQUENCES:
        names = names if container.is_matlab else [None, "Y", "X"]
    image = StoredImage(
        data, named_axes("E" if n and is_spectral_dimension(n) else n for n in names)
    )
    name_map_axes(image, container, variable)
    image.band_axis = image.named_band_axis()
    if variable.describe:
        variable.describe(image)
    is_plane = request.is_mask or {"Y", "X"} <= set(image.axis_names)
    is_described = is_plane or image.band_axis is not None
    if data.ndim == 2 and (request.image_shape or not is_described):
        _unfold(image, container, variable, request, *_image_size(container, request))
    elif request.image_shape:
        raise UnreadableFile(f"{container.path}: image_shape is for a matrix, not for {variable}.")
    if not is_plane or data.ndim > 2:
        container.describe_bands(image, variable)
    else:
        describe_by_attributes(image, variable.attributes)
    return image


def _turn_north_up(image: StoredImage) -> None:
    """GDAL writes the rows of a netCDF file from south to north, and turns them back on reading."""
    transform = image.fields.get("transform")
    if transform and transform.e > 0 and image.axes[0].name == "Y":
        a, b, c, d, e, f = transform[:6]
        n_rows = image.data.shape[0]
        image.fields["transform"] = type(transform)(a, -b, c + b * n_rows, d, -e, f + e * n_rows)
        image.data = image.data[::-1]


def _image_size(container: Container, request: Request) -> tuple[tuple[int, ...] | None, str]:
    """Return the size of the image that a matrix unfolds to, and the order of its pixels."""
    sizes, order = request.image_shape, request.pixel_order
    for *names, usual_order in _SIZES:
        found = [container.find(name) for name in names]
        values = [as_numbers(v.load())[0] for v in found if v and v.is_real and v.size == 1]
        if len(values) == 2 and all(value >= 1 and value.is_integer() for value in values):
            sizes, order = sizes or tuple(map(int, values)), order or usual_order
            break
    return sizes, order or ("F" if container.is_matlab else "C")


def _only_cube(container: Container, sizes: tuple[int, ...] | None) -> Variable:
    arrays = [v for v in container.variables if v.is_real and v.size and len(v.shape) > 1]
    matrices = [v for v in arrays if len(v.shape) == 2 and v.rank == 2]
    matrices = [v for v in matrices if v.leaf in _PIXEL_MATRICES] or matrices
    found = [v for v in arrays if len(v.shape) > 2 and v.rank > 1]
    found += [v for v in matrices if sizes and math.prod(sizes) in v.shape]
    found = (
        [v for v in found if not _ANNOTATION.search(v.leaf)]
        or [v for v in matrices if v.leaf in _PIXEL_MATRICES]
        or found
        or matrices
    )
    lengths = {v.size for v in container.variables if v.rank == 1 and names_spectral_axis(v.leaf)}
    found = [v for v in found if lengths & set(v.shape)] or found
    if len(found) == 1:
        return found[0]
    if any(len(v.shape) > 2 for v in found):
        raise UnreadableFile(
            f"{container.path} holds several arrays that could be the cube: {listed(found)}. "
            "Pick one with variable."
        )
    advice = " For a matrix of bands and pixels, give variable and image_shape." if found else ""
    if len(found) > len({v.shape for v in found}):
        advice += " If each array is a band, list them in variable, with commas."
    raise UnreadableFile(
        f"{container.path} holds no cube of real numbers; it has "
        f"{listed(container.variables) or 'no arrays'}.{advice}"
    )


def _only_mask(container: Container) -> Variable:
    arrays = [v for v in container.variables if v.is_real and v.rank > 1]
    found = [v for v in arrays if v.rank == 2] or arrays
    return container.only(found, "array that could be the mask")


def _unfold(
    image: StoredImage,
    container: Container,
    variable: Variable,
    request: Request,
    sizes: tuple[int, ...] | None,
    order: str,
) -> None:
    """Turn a matrix of bands and pixels, either way round, into an image."""
    path, shape = container.path, variable.shape
    allowed = [0, 1]
    if request.band_axis is not None:
        chosen = resolve_band_axis(shape, image.axis_names, request.band_axis, source=str(path))
        allowed = [axis for axis in allowed if axis == chosen.index]
        if sizes is None:
            image.band_axis = allowed[0]
            return
    if sizes is None:
        raise UnreadableFile(
            f"{path} holds {variable}, but not the size of its image. Give image_shape "
            "(rows, columns), or band_axis to read it as a plain list of spectra."
        )
    size_text = " x ".join(map(str, sizes))
    fitting = [axis for axis in allowed if shape[1 - axis] == math.prod(sizes)]
    if not fitting:
        raise UnreadableFile(
            f"{path}: {variable} does not have the {math.prod(sizes):,} pixels of a {size_text} "
            "image. Check image_shape."
        )
    pixels = image.data.T if fitting[0] == 0 else image.data
    ndim = len(sizes)
    if order == "F":
        image.data = pixels.reshape(*sizes[::-1], -1).transpose(*range(ndim)[::-1], ndim)
    else:
        image.data = pixels.reshape(*sizes, -1)
    image.axes = [*named_axes("YX" if ndim == 2 else [None] * ndim), Axis("C")]
    image.band_axis, image.unfolded = ndim, True
    way = "column by column" if order == "F" else "row by row"
    image.notes.append(
        f"The matrix {shape} was unfolded to {size_text} pixels, {way}; pixel_order changes that."
    )
