"""EnMAP L2A and L1C, and L1B one detector at a time."""

from pathlib import Path

from sparse_archetypes.io.readers.band_files import layer_on
from sparse_archetypes.io.readers.products import delivery, dlr
from sparse_archetypes.io.readers.stored import Request, StoredImage

_CLOUD_LAYERS = ("QL_QUALITY_CLOUD", "QL_QUALITY_CLOUDSHADOW", "QL_QUALITY_CIRRUS")


def read(file: Path, request: Request) -> StoredImage:
    """Open the spectral image. Both detectors' bands are kept where they overlap."""
    image = dlr.open_product(file)
    layers = {name: layer for name in _CLOUD_LAYERS if (layer := dlr.beside(file, name))}

    def is_cloudy() -> object:
        return sum(layer_on(image, layer)[..., 0] != 0 for layer in layers.values()) > 0

    if layers:
        delivery.offer_clouds(image, ", ".join(layers), is_cloudy)
    return image


FORMAT = dlr.dlr_format("enmap", "ENMAP", read)
