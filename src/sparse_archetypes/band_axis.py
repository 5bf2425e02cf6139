"""Which axis of an image holds the bands: one rule for files, arrays and layers."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from sparse_archetypes.cautions import Caution
from sparse_archetypes.units import names_spectral_axis

# In order of preference: emission wavelength, channel, and the samples of a TIFF pixel.
BAND_AXES = ("E", "C", "S")
_PLANE_AXES = ("Y", "X")
_STACK_AXES = ("T", "Z")
_AXIS_WORDS = {
    "C": "c ch channel channels band bands spectral spectrum",
    "E": "e",
    "S": "s",
    "T": "t time frame frames",
    "Z": "z depth slice slices",
    "Y": "y row rows line lines height lat latitude northing downtrack",
    "X": "x col cols column columns sample samples width lon longitude easting crosstrack",
}
_AXIS_LETTERS = {word: letter for letter, words in _AXIS_WORDS.items() for word in words.split()}
# Cubes that are only a few lines high do exist, so a first axis must be this many times shorter
# than both others before it is suspected of holding the bands.
_SHORT_FIRST_AXIS = 16
# Few instruments have more bands than this and a line about as long, so then twice is enough.
_MANY_BANDS = 500


@dataclass(frozen=True)
class BandAxis:
    """The axis that holds the bands, and how sure that is.

    Attributes
    ----------
    index : int or None
        Counted from 0. None for a single plane, which has no such axis.
    note : str or None
        What was assumed. None if the user or the image said which axis it is.
    warning : Caution or None
        Set if the shape suggests another axis, which its `remedy` gives as ``band_axis``.
    """

    index: int | None
    note: str | None = None
    warning: Caution | None = None


def resolve_band_axis(
    shape: Sequence[int],
    names: Sequence[str | None] | None = None,
    requested: int | str | None = None,
    *,
    stated: int | None = None,
    bands_first: bool = False,
    strict: bool = False,
    kind: str = "array",
    source: str | None = None,
) -> BandAxis:
    """Choose the band axis: the one requested, else stated, else named so, else by convention.

    The axes' lengths never decide. They only raise a warning.

    Parameters
    ----------
    shape : sequence of int
    names : sequence of (str or None), optional
        What each axis is called, as a word or a letter.
    requested : int or str, optional
        The user's ``band_axis``: an index, or a name in any spelling that `axis_letter` knows.
    stated : int, optional
        The axis that the image's metadata describes as its bands.
    bands_first : bool
        The convention for unnamed axes: napari's, with rows and columns last. Else bands last.
    strict : bool
        Refuse to choose between time and depth.
    kind, source : str, optional
        What the image is (``"file"``, ``"array"``, ``"layer"``), and its name, for messages.

    Returns
    -------
    BandAxis

    Raises
    ------
    ValueError
        If there is no `requested` axis, or `strict` forbids the choice.
    """
    shape = tuple(int(side) for side in shape)
    names = list(names or [None for _ in shape])
    letters = [axis_letter(name) if name else None for name in names]
    source = source or f"The {kind}"
    if requested is not None:
        return BandAxis(_requested_axis(requested, shape, names, letters, source))
    if stated is None:
        stated = marked_axis(shape, letters)
    if stated is not None and letters[stated] not in _STACK_AXES:
        return BandAxis(stated)

    unmarked = f"The {kind} marks no axis as channels"
    free = _axes_outside_the_plane(shape, letters, bands_first)
    if stated is not None:
        index, reason = stated, unmarked
    elif not any(letters) and not bands_first:
        index, reason = len(shape) - 1, f"The {kind} does not name its axes"
    elif not free:
        return BandAxis(None)
    elif len(free) == 1:
        index, reason = free[0], f"The {kind} has one axis besides rows and columns"
    else:
        unplaced = [axis for axis in free if letters[axis] not in _STACK_AXES]
        if strict and not unplaced:
            raise ValueError(
                f"{source} has axes {', '.join(map(str, names))} of shape {shape}, and none is "
                "marked as channels. Say which holds the bands with band_axis, by name or number."
            )
        index, reason = (unplaced or free)[0 if bands_first else -1], unmarked
    called = f"{letters[index]}, " if letters[index] else ""
    note = (
        f"{reason}, so axis {index} ({called}length {shape[index]}) was taken as the bands; "
        "band_axis chooses another."
    )
    is_guess = stated is None and letters[index] is None
    return BandAxis(index, note, _doubt(shape, index) if is_guess else None)


def axis_letter(name: str) -> str:
    """Return the usual letter for an axis called `name`, or the name itself if there is none."""
    if name.lower() in _AXIS_LETTERS:
        return _AXIS_LETTERS[name.lower()]
    return "E" if names_spectral_axis(name) else name.upper() if len(name) == 1 else name


def marked_axis(shape: Sequence[int], letters: Sequence[str | None]) -> int | None:
    """Return the axis, longer than one, whose letter marks it as the bands."""
    marked = (letters.index(letter) for letter in BAND_AXES if letter in letters)
    return next((axis for axis in marked if shape[axis] > 1), None)


def _requested_axis(
    requested: object,
    shape: tuple[int, ...],
    names: Sequence[str | None],
    letters: Sequence[str | None],
    source: str,
) -> int:
    if isinstance(requested, str) and requested.removeprefix("-").isdecimal():
        requested = int(requested)
    if isinstance(requested, str):
        letter = axis_letter(requested)
        # The name itself comes first: "lat" and "row" are both Y. Any word for bands finds them.
        searches = [(requested, names), (letter, letters)]
        searches += [(other, letters) for other in BAND_AXES if letter in BAND_AXES]
        for wanted, among in searches:
            folded = [name and name.casefold() for name in among]
            if wanted.casefold() in folded:
                return folded.index(wanted.casefold())
    elif isinstance(requested, bool):
        pass
    elif isinstance(requested, Integral) and -len(shape) <= int(requested) < len(shape):
        return int(requested) % len(shape)
    labels = f" and axes {', '.join(name or '?' for name in names)}" if any(names) else ""
    raise ValueError(
        f"{source} has no axis {requested!r} to take the bands from: it has shape {shape}{labels}."
    )


def _axes_outside_the_plane(
    shape: tuple[int, ...], letters: list[str | None], bands_first: bool
) -> list[int]:
    axes = [axis for axis, letter in enumerate(letters) if letter not in _PLANE_AXES]
    if bands_first and len(axes) == len(shape):
        axes = axes[:-2]
    return [axis for axis in axes if shape[axis] > 1]


def _doubt(shape: tuple[int, ...], index: int) -> Caution | None:
    """Warn if the other end of a three-axis shape looks more like the bands."""
    if len(shape) != 3 or index == 1:
        return None
    other = 2 - index
    plane = shape[1], shape[index]
    is_square = plane[0] == plane[1] != shape[other]
    if other == 2:
        is_short = 2 * shape[other] < min(plane)
    else:
        times = 2 if shape[index] > _MANY_BANDS else _SHORT_FIRST_AXIS
        is_short = times * shape[other] <= min(plane) and max(plane) <= 2 * min(plane)
    if shape[other] == 1 or not (is_square or is_short):
        return None
    return Caution(
        "band_axis",
        f"The shape {shape} looks like an image with its bands along axis {other}, "
        f"but axis {index} was used.",
        "If so, set {remedy}.",
        {"band_axis": other},
        {"shape": list(shape)},
    )
