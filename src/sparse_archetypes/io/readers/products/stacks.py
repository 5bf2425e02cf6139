"""A product's bands in one file without its metadata, as Earth Engine and QGIS export them."""

import re

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.io.readers.errors import listed
from sparse_archetypes.io.readers.products import delivery, landsat
from sparse_archetypes.io.readers.stored import StoredImage

# Landsat's and Sentinel-2's own names, in their own case, so that no dye or channel matches.
_OTHER_LAYER = re.compile(
    r"ST_[A-Z\d]+|(SR_)?QA(_[A-Z]+|\d\d)|SR_CLOUD_QA|SR_ATMOS_OPACITY|SCL|AOT|WVP|TCI_[RGB]"
    r"|MSK_[A-Z_]+|Fmask"
)
_LANDSAT_BAND = re.compile(r"(.*_)?SR_B[1-7]")


def describe_by_band_names(image: StoredImage) -> None:
    """Leave out thermal and quality layers, and doubt Landsat's numbers if nothing scales them."""
    names = image.bands.get("band_names", ())
    is_other = np.array([bool(_OTHER_LAYER.fullmatch(name)) for name in names])
    if is_other.any() and not is_other.all():
        image.bands["good_bands"] = image.bands.get("good_bands", True) & ~is_other
        others = listed([name for name, other in zip(names, is_other, strict=True) if other])
        image.notes.append(f"Left out as thermal or quality layers, by their names: {others}.")
    bands = [index for index, name in enumerate(names) if _LANDSAT_BAND.fullmatch(name)]
    is_scaled = "gain" in image.bands or "gain" in image.fields
    if bands and not is_scaled and delivery.holds_stored_numbers(image, bands[0]):
        problem = (
            f"Bands such as {names[bands[0]]} look like Landsat Collection 2, whose stored numbers "
            "have an offset, but the file states none."
        )
        remedy = dict(zip(("gain", "offset"), landsat.LEVEL_2_SCALING, strict=True))
        advice = "If they are, set {remedy}."
        image.warnings.append(Caution("product_scaling", problem, advice, remedy))
