"""A run written down as a few lines of Python, for napari's console."""

import hashlib
import math
import textwrap
from collections.abc import Container
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.adapters.layers import is_layer
from sparse_archetypes.colors import palette
from sparse_archetypes.plugin.display.styles import is_default_name
from sparse_archetypes.plugin.workbench.band_ranges import runs_of
from sparse_archetypes.plugin.workbench.call import Call, Known
from sparse_archetypes.plugin.workbench.sheet import Sheet
from sparse_archetypes.spectra import Spectra

_LINE_WIDTH = 100
_MOST_NUMBERS_SPELLED_OUT = 12


class _Gone(ValueError):
    """A layer that a call names is no longer in the viewer."""


class Script:
    """The code that repeats a sheet's run. Long arrays go into a file in `folder`.

    Attributes
    ----------
    text : str
    file : Path or None
        The file of arrays that the code reads, if it needs one.

    Raises
    ------
    ValueError
        If the image is neither open nor a file.
    OSError
        If the file of arrays cannot be written.
    """

    def __init__(self, sheet: Sheet, call: Call, layers: Container[Any], folder: Path) -> None:
        self._layers = layers
        self._arrays: dict[str, np.ndarray] = {}
        self.file: Path | None = None
        lines = [self._statement(call), *_edits(sheet)]
        lines.append(f"sa.add_to_viewer(viewer, result, maps={sheet.maps!r})")
        imports = ["import sparse_archetypes as sa", ""]
        if self._arrays:
            self.file = self._save_arrays(folder)
            imports = ["import numpy as np", *imports, f"given = np.load({str(self.file)!r})"]
        self.text = "\n".join([*imports, *lines, ""])

    def _statement(self, call: Call) -> str:
        return _wrapped(f"result = sa.{call.function}(", self._arguments(call), ")")

    def _arguments(self, call: Call) -> list[str]:
        options = dict(call.options)
        if call.mask is not None and options["mask"] not in self._layers:
            options["mask"] = call.mask
        return [
            *(self._literal(value, "library") for value in call.arguments),
            *(f"{name}={self._literal(value, name)}" for name, value in options.items()),
        ]

    def _literal(self, value: Any, name: str) -> str:
        if isinstance(value, Known):
            with suppress(_Gone):
                return self._literal(value.call or value.value, name)
            value = value.value
        if isinstance(value, Call):
            return _wrapped(f"sa.{value.function}(", self._arguments(value), ")")
        if is_layer(value):
            return self._layer(value)
        if isinstance(value, Spectra):
            value = value.values
        if name == "bands":
            return _bands(value)
        if isinstance(value, np.ndarray | list | tuple):
            return self._sequence(value, name)
        if isinstance(value, float) and not math.isfinite(value):
            return f"float({str(value)!r})"
        return repr(value)

    def _sequence(self, values: Any, name: str) -> str:
        first = next(iter(values), None)
        first = first[0] if isinstance(first, list) and first else first
        is_numbers = not (is_layer(first) or isinstance(first, str))
        if is_numbers and np.size(values) > _MOST_NUMBERS_SPELLED_OUT:
            self._arrays[name] = np.asarray(values)
            return f"given[{name!r}]"
        items = values.tolist() if isinstance(values, np.ndarray) else values
        return _wrapped("[", [self._literal(item, name) for item in items], "]")

    def _layer(self, layer: Any) -> str:
        if layer in self._layers:
            return f"viewer.layers[{layer.name!r}]"
        source = layer.metadata.get("source")
        if isinstance(source, str) and "image_shape" in layer.metadata and Path(source).exists():
            return repr(source)
        raise _Gone(f"The layer {layer.name!r} is no longer open, so no code can repeat this run.")

    def _save_arrays(self, folder: Path) -> Path:
        """The name follows from the content, so that code copied earlier keeps its own file."""
        content = b"".join(name.encode() + x.tobytes() for name, x in self._arrays.items())
        file = folder / f"given-{hashlib.sha256(content).hexdigest()[:8]}.npz"
        folder.mkdir(parents=True, exist_ok=True)
        np.savez_compressed(file, allow_pickle=False, **self._arrays)
        return file


def _edits(sheet: Sheet) -> list[str]:
    """The lines that name, merge and colour the result as it is now."""
    assert sheet.fitted is not None and sheet.result is not None
    lines, names, colors = [], sheet.fitted.names, sheet.result.colors
    if not all(is_default_name(x) and x.endswith(f" {i}") for i, x in enumerate(names, 1)):
        lines.append(_wrapped("result.names = [", list(map(repr, names)), "]"))
    if sheet.groups:
        classes = [f"{name!r}: {members}" for name, members in sheet.classes.items()]
        lines.append(_wrapped("result = result.merged({", classes, "})"))
    if sheet.groups or colors != palette(len(colors)):
        lines.append(_wrapped("result.colors = [", list(map(repr, colors)), "]"))
    return lines


def _bands(bands: Any) -> str:
    values = np.asarray(bands)
    if values.dtype.kind not in "biu" or values.min() < 0:
        return repr(bands)
    chosen = values if values.dtype == bool else np.bincount(values) > 0
    runs = [f"*range({a}, {b + 1})" if b > a else str(a) for a, b in runs_of(chosen)]
    return _wrapped("[", runs, "]")


def _wrapped(opening: str, items: list[str], closing: str) -> str:
    """Put the items on one line, else on as few as hold them."""
    line = f"{opening}{', '.join(items)}{closing}"
    if len(line) <= _LINE_WIDTH - 12 and "\n" not in line:
        return line
    lines = [""]
    for item in items:
        if lines[-1] and len(lines[-1] + item) > _LINE_WIDTH - 12:
            lines.append("")
        lines[-1] += f"{item}, "
    body = "\n".join(line.rstrip() for line in lines)
    return f"{opening}\n{textwrap.indent(body, '    ')}\n{closing}"
