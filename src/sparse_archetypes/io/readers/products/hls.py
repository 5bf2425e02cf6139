"""Harmonized Landsat and Sentinel-2, version 2: one GeoTIFF a band, all at 30 m."""

import re
from pathlib import Path

from sparse_archetypes.io.readers.band_files import has_bits, stack_files
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.products import delivery, landsat, sentinel2
from sparse_archetypes.io.readers.stored import Request, StoredImage

_NAME = re.compile(r"(?P<scene>HLS\.(?P<sensor>[LS])30\.T\w+\.\w+\.v2\.\d)\.(?P<band>\w+)\.tiff?")
_BANDS = {
    "L": {f"B{number:02}": band for number, band in landsat.OLI.items()},
    "S": {name: band for name, band in sentinel2.BANDS.items() if name != "B10"},
}
_GAIN, _FILL = 1e-4, -9999
# Of Fmask: cirrus, cloud, beside a cloud or its shadow, and cloud shadow.
_CLOUD_BITS = 0b1111


def read(folder: Path, request: Request) -> StoredImage:
    """Open the bands of reflected light in a folder."""
    names = delivery.matching(folder, _NAME)
    delivery.check_one_scene(folder, [name["scene"] for name in names.values()])
    files = {name["band"]: file for file, name in names.items()}
    table = _BANDS[next(iter(names.values()))["sensor"]]
    bands = [band for band in table if band in files]
    image = stack_files(folder, [files[band] for band in bands], bands, nodata=_FILL)
    image.notes.append("Of the HLS granule, only the bands that see the ground were read.")
    delivery.set_wavelengths(image, *zip(*(table[band] for band in bands), strict=True))
    delivery.set_scaling(image, _GAIN, 0, "the factor of HLS")
    if flags := files.get("Fmask"):
        delivery.offer_clouds(image, "Fmask", lambda: has_bits(image, flags, _CLOUD_BITS))
    return image


def _claims(path: Path) -> Path | None:
    names = delivery.matching(path, _NAME).values() if path.is_dir() else ()
    return path if any(name["band"] in _BANDS[name["sensor"]] for name in names) else None


FORMAT = Format("hls", read, claims=_claims, priority=1)
