"""Leica LIF, through liffile."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from sparse_archetypes.io.readers.channels import (
    Channel,
    describe_channels,
    join_colours,
    set_step,
)
from sparse_archetypes.io.readers.errors import UnreadableFile, blaming
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.instruments.extras import import_extra
from sparse_archetypes.io.readers.instruments.series import choose_series
from sparse_archetypes.io.readers.stored import Axis, Request, StoredImage

_KIND = "a Leica LIF file"
_EMISSION, _EXCITATION = "λ", "Λ"
_SETTING = "ATLConfocalSettingDefinition"


def read_image(path: Path, request: Request) -> StoredImage:
    """Open one image of a LIF file: by default the first of the largest that has bands."""
    liffile = import_extra("liffile", "microscopy", path, _KIND)
    with blaming(path, _KIND), liffile.LifFile(path.absolute()) as file:
        found = [each for each in file.images if not each.is_flim]
        described = [f"{each.path} {each.shape}" for each in found]
        best = max(range(len(found)), key=lambda index: _rank(found[index].sizes), default=0)
        index, notes = choose_series(path, described, request.series, best)
        stored = found[index]
        image = StoredImage(_pixels(path, stored), _axes(stored.dims), notes=notes)
        _describe(image, stored)
    return image


def _rank(sizes: dict[str, int]) -> tuple[bool, int]:
    has_bands = bool({_EMISSION, _EXCITATION, "C"} & sizes.keys())
    return has_bands, sizes.get("Y", 1) * sizes.get("X", 1)


def _pixels(path: Path, stored: Any) -> np.ndarray:
    block = stored.memory_block
    if block.size < stored.nbytes or block.offset + block.size > path.stat().st_size:
        raise UnreadableFile(f"{path} is truncated: the pixels of {stored.path} are missing.")
    # liffile reorders a colour camera's samples in place, which a read-only map would not allow.
    return stored.asarray(out=None if "S" in stored.dims else "memmap")


def _axes(dims: tuple[str, ...]) -> list[Axis]:
    renamed = {_EMISSION: "E", _EXCITATION: "excitation" if _EMISSION in dims else "E"}
    return [Axis(renamed.get(name, name)) for name in dims]


def _describe(image: StoredImage, stored: Any) -> None:
    element, coordinates = stored.xml_element, stored.coords
    image.band_axis = image.named_band_axis()
    for letter, factor, unit in (*((each, 1e6, "µm") for each in "XYZ"), ("T", 1, "s")):
        if letter in coordinates:
            set_step(image, letter, np.diff(coordinates[letter]).mean() * factor, unit)
    described = element.findall("Data/Image/ImageDescription/Channels/ChannelDescription")
    image.set_bit_depth(max(int(each.get("Resolution", 0)) for each in described))
    if "C" in stored.sizes:
        describe_channels(image, _channels(element, stored.sizes["C"]))
    join_colours(image)

    scanned = _EMISSION if _EMISSION in stored.dims else _EXCITATION
    if scanned in coordinates:
        image.describe_bands("wavelengths", (coordinates[scanned] * 1e9).round(6))
        image.bands["wavelength_unit"] = "nm"
        scan = element.find(".//LambdaDefinition[@LambdaDetectionBandWidth]")
        if scanned == _EXCITATION:
            image.notes.append("The bands are wavelengths of excitation, not of emission.")
        elif scan is not None:
            image.notes.append(
                "Each wavelength is where a detection window of "
                f"{float(scan.get('LambdaDetectionBandWidth')):g} nm begins, as the file has it."
            )
    if "M" in stored.dims:
        image.notes.append("The tiles or stage positions lie along the axis M, unstitched.")


def _channels(element: Element, count: int) -> list[Channel]:
    """Return the channels by the first account of the hardware that has as many as the image."""
    settings = element.findall(f"Data/Image/Attachment/{_SETTING}")[:1]
    sequence = element.findall(f".//LDM_Block_Sequential_List/{_SETTING}")
    accounts = (
        [channel for step in sequence for channel in _detectors(step)],
        [channel for setting in settings for channel in _detectors(setting)],
        [_camera_channel(each) for each in element.iterfind(".//WideFieldChannelInfo")],
    )
    return next((channels for channels in accounts if len(channels) == count), [])


def _detectors(setting: Element) -> list[Channel]:
    channels = []
    for detector in setting.iterfind(".//Detector[@IsActive='1']"):
        name = detector.get("Name", "")
        window = setting.find(f".//MultiBand[@Channel='{int(detector.get('Channel', -1))}']")
        if window is None:
            channels.append(Channel(name, is_transmitted=detector.get("ScanType") == "TLD"))
        else:
            ends = (float(window.attrib[key]) for key in ("LeftWorld", "RightWorld"))
            dye = window.get("DyeName", "").removeprefix("Leica/")
            channels.append(Channel.from_window(dye or name, *ends))
    return channels


def _camera_channel(info: Element) -> Channel:
    method = info.get("ContrastingMethodName", "")
    name = info.get("UserDefName") or info.get("FluoCubeName") or method
    emission = float(info.get("EmissionWavelength") or 0)
    return Channel(name, emission, is_transmitted=method.startswith("TL"))


FORMAT = Format("lif", read_image, endings=(".lif",), options=("series",))
