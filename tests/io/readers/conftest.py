import numpy as np
import pytest


@pytest.fixture
def cube():
    """(row, column, band) with unequal sides, so that swapped axes cannot pass."""
    return np.arange(24, dtype="<i2").reshape(2, 3, 4)


@pytest.fixture
def write_envi(tmp_path, cube):
    """Write `cube` as ENVI and return the header. A key set to None is left out."""

    def write(extra="", *, data=None, header="x.hdr", image="x.img", encoding="utf-8", **keys):
        entries = {"samples": 3, "lines": 2, "bands": 4, "header_offset": 0, "data_type": 2}
        entries |= {"interleave": "bsq", "byte_order": 0} | keys
        lines = [f"{k.replace('_', ' ')} = {v}" for k, v in entries.items() if v is not None]
        (tmp_path / header).write_bytes("\n".join(["ENVI", *lines, extra]).encode(encoding))
        if image:
            content = cube.transpose(2, 0, 1).tobytes() if data is None else data
            (tmp_path / image).write_bytes(content)
        return tmp_path / header

    return write


@pytest.fixture
def write_raster(tmp_path):
    """Write a (row, column, band) array with GDAL, in UTM unless told otherwise."""
    import rasterio

    def write(values, name="x.tif", edit=None, **options):
        rows, columns, bands = values.shape
        place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
        size = {"height": rows, "width": columns, "count": bands, "dtype": values.dtype}
        with rasterio.open(tmp_path / name, "w", **size, **place | options) as dataset:
            dataset.write(values.transpose(2, 0, 1))
            if edit:
                edit(dataset)
        return tmp_path / name

    return write


@pytest.fixture
def told():
    """Everything that a cube reports, as one text."""
    return lambda cube: " ".join([*cube.notes, *cube.warnings])


@pytest.fixture
def physical():
    """A cube's physical values, with NaN for no-data."""

    def convert(cube):
        stored = np.asarray(cube.data)
        values = np.where(stored == cube.nodata, np.nan, stored.astype(float))
        values *= 1 if cube.gain is None else cube.gain
        return values + (0 if cube.offset is None else cube.offset)

    return convert
