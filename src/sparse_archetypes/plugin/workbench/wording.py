"""The library's options, in warnings and errors, as the dock's controls."""

import ast
import re
from dataclasses import replace
from typing import Any

import numpy as np

from sparse_archetypes.cautions import Caution, as_argument
from sparse_archetypes.options import Option
from sparse_archetypes.plugin.workbench.call import OPTIONS
from sparse_archetypes.plugin.workbench.presets import title_of

_FROM_THE_FILE = {"gain": "Gain", "offset": "Offset"}
# The options that have a control under Advanced.
ADVANCED: dict[str, Option] = {
    name: replace(option, label=_FROM_THE_FILE[name], unset="as in the file")
    if name in _FROM_THE_FILE
    else option
    for name, option in OPTIONS.items()
    if option.label is not None or name in _FROM_THE_FILE
}
_LABELS = {
    **{name: str(option.label) for name, option in ADVANCED.items()},
    "n_archetypes": "Archetypes",
    "preset": "Preset",
    "density": "Sparsity",
    "mask": "Mask",
    "band_axis": "Band axis",
    "time_axis": "Band axis",
    "bands": "Skip bands",
    "exclude_wavelengths": "Skip bands",
    "wavelength_range": "Skip bands",
    "wavelength_unit": "Library unit",
    "scale": "Library scale",
    "bits": "Mask bits",
    "invert": "Invert the mask's file",
    "fixed_spectra": "Locked spectra",
    "start_spectra": "Added spectra",
}
# What the library's sentences call things that go by another name in the dock.
_PHRASES = {
    "fixed spectr": "locked spectr",
    "Fixed spectr": "Locked spectr",
    "Fix a measured spectrum in its place": "Drop it and Add a measured spectrum",
    "Fix known spectra": "Add known spectra",
    "Leave out the spectra": "Drop the spectra",
    "with gain": "with Gain",
    "with a gain": "with Gain",
}
# An argument with its value, or a name with an underscore; but nothing within a path.
_ARGUMENT = re.compile(
    r"""(?<![^\s(])(?P<name>[a-z_]+)
    (?: =(?P<value>'[^']*'|"[^"]*"|\[[^]]*\]|[-+\w]+(?:\.\d[-+\w]*)?)?
      | (?=[,;:)]|\.?(?:\s|$)) )""",
    re.VERBOSE,
)


def as_control(name: str, value: Any) -> str:
    """Word an option and its value as the dock shows them, such as ``Background = auto``."""
    if name not in _LABELS:
        return as_argument(name, value)
    return f"{_LABELS[name]} = {_shown(name, value)}"


def in_dock_words(message: str) -> str:
    """Return a message of the library, with the dock's controls in place of Python's arguments."""
    if isinstance(message, Caution):
        message = message.worded(as_control)
    for ours, in_the_dock in _PHRASES.items():
        message = message.replace(ours, in_the_dock)
    return _ARGUMENT.sub(_reworded, message)


def on_the_layer(warning: str, shape: tuple[int, ...]) -> str:
    """Return a doubt about a file's band axis with the axis numbered as in a layer of `shape`."""
    if not isinstance(warning, Caution) or warning.kind != "band_axis":
        return warning
    in_file, axis = tuple(warning.figures.get("shape", shape)), warning.remedy.get("band_axis")
    if in_file == shape or shape != (in_file[-1], *in_file[:-1]) or axis is None:
        return warning
    problem = f"The bands may run along the axis that is {in_file[axis]} long."
    remedy = {"band_axis": (axis + 1) % len(shape)}  # the reader moved the last axis to the front
    return Caution(warning.kind, problem, warning.advice, remedy)


def _reworded(match: re.Match[str]) -> str:
    name, value = match["name"], match["value"]
    if name not in _LABELS or not ("=" in match[0] or "_" in name):  # else it is a plain word
        return match[0]
    if value is None:
        return _LABELS[name]
    try:
        return as_control(name, ast.literal_eval(value))
    except (ValueError, SyntaxError):
        return f"{_LABELS[name]} = {value}"


def _shown(name: str, value: Any) -> str:
    if name == "preset":
        return title_of(value)
    if isinstance(value, bool):
        return "on" if value else "off"
    if value is None:
        return ADVANCED[name].unset if name in ADVANCED else "none"
    if name == "density" and not isinstance(value, str):
        return f"{100 * (1 - value):.6g}%"
    if name == "exclude_wavelengths":
        return ", ".join(f"{low:g} to {high:g}" for low, high in np.reshape(value, (-1, 2)))
    if name in ("bands", "wavelength_range"):
        return f"all but {' to '.join(map(str, value)) if name != 'bands' else value}"
    return f"{value:g}" if isinstance(value, float) else str(value)
