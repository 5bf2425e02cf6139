"""DESIS, of any level."""

from pathlib import Path
from typing import Any

from sparse_archetypes.io.readers import envi
from sparse_archetypes.io.readers.band_files import layer_on
from sparse_archetypes.io.readers.envi.header import Header, header_beside
from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.products import delivery, dlr
from sparse_archetypes.io.readers.stored import Request, StoredImage

# Of the layers of QL_QUALITY-2: shadow, cloud over land and cloud over water.
_CLOUD_LAYERS = [0, 5, 6]


def read(file: Path, request: Request) -> StoredImage:
    """Open the spectral image, with its XML file or else its ENVI header."""

    def describe_by_header(image: StoredImage) -> None:
        # This header describes the TIFF, whatever its 'file type' says.
        if "wavelengths" not in image.bands and (header := header_beside(file)):
            envi.describe_bands(image, Header(header))
        image.bands["wavelength_unit"] = image.bands.get("wavelength_unit") or "nm"

    image = dlr.open_product(file, describe_by_header)
    if flags := dlr.beside(file, "QL_QUALITY-2"):
        delivery.offer_clouds(image, "QL_QUALITY-2", lambda: _is_cloudy(image, flags))
    return image


def _is_cloudy(image: StoredImage, flags: Path) -> Any:
    layers = layer_on(image, flags)
    if layers.shape[-1] <= max(_CLOUD_LAYERS):
        raise UnreadableFile(f"{flags} has only {layers.shape[-1]} layers.")
    return (layers[..., _CLOUD_LAYERS] == 1).any(axis=-1)


FORMAT = dlr.dlr_format("desis", "DESIS", read)
