"""Axes as HyperSpy and RosettaSciIO describe them: one dictionary each, in the array's order."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sparse_archetypes.band_axis import axis_letter
from sparse_archetypes.io.readers.attributes import as_numbers, as_text
from sparse_archetypes.io.readers.stored import Axis, StoredImage
from sparse_archetypes.units import standard_unit


def image_of_signal(data: Any, described: Sequence[Mapping[str, Any]]) -> StoredImage:
    """Return the image whose bands run along the one signal axis, or else an axis of energy."""
    image = StoredImage(data, [_axis(each) for each in described])
    signal = [index for index, each in enumerate(described) if not each.get("navigate", True)]
    energy = [
        i for i, axis in enumerate(image.axes) if axis.name == "E" or axis.unit in ("eV", "keV")
    ]
    if len(signal) == 2 and not set(signal) & set(energy):
        image.axes[signal[0]].name, image.axes[signal[1]].name = "Y", "X"
    spectral = signal if len(signal) == 1 else energy
    if not spectral:
        image.band_axis = image.named_band_axis()
        return image
    index = image.band_axis = spectral[0]
    axis, scale = described[index], image.axes[index]
    values = as_numbers(axis.get("axis"))
    if not values.size and scale.step is not None:
        values = axis.get("offset", 0.0) + scale.step * np.arange(data.shape[index])
    if values.size and not np.array_equal(values, np.arange(values.size)):
        image.describe_bands("wavelengths", values, "signal axis")
        image.bands["wavelength_unit"] = scale.unit
    return image


def _axis(described: Mapping[str, Any]) -> Axis:
    name, step = as_text(described.get("name")), as_numbers(described.get("scale"))
    unit = standard_unit(as_text(described.get("units")))
    is_calibrated = step.size and (unit or step[0] != 1 or described.get("offset"))
    return Axis(
        axis_letter(name) if name else None, float(step[0]) if is_calibrated else None, unit
    )
