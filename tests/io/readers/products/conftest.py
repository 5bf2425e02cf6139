"""Small products in their published layouts, all made from the same simulated ground."""

from dataclasses import dataclass
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio

ROWS, COLUMNS = 12, 18
UTM_GRID = rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)
WAVELENGTHS = np.linspace(400, 2450, 26)
IN_WATER_BANDS = np.isin(np.arange(26), (12, 17, 18))
CLOUDY = np.zeros((ROWS, COLUMNS), bool)
CLOUDY[3:6, 9:15] = True


@dataclass
class Product:
    """What was written, and what reading it must give: NaN for bad bands and missing pixels."""

    paths: list[Path]
    values: np.ndarray
    wavelengths: np.ndarray
    cloudy: np.ndarray
    epsg: int | None = 32633
    transform: rasterio.Affine | None = UTM_GRID


def ground(wavelengths, cell=1):
    """Mixtures of three smooth spectra, in square patches of `cell` pixels."""
    position = np.asarray(wavelengths, float) / 1000
    spectra = [0.05 + 0.45 * np.exp(-(((position - c) / 0.45) ** 2)) for c in (0.4, 1.0, 2.2)]
    weights = np.random.default_rng(1).dirichlet([0.3] * 3, (ROWS // cell, COLUMNS // cell))
    weights[-1, :3] = np.eye(3)
    return (weights @ np.array(spectra)).repeat(cell, 0).repeat(cell, 1)


def without(values, pixels=np.s_[:0], bands=np.s_[:0]):
    values = values.copy()
    values[pixels] = values[..., bands] = np.nan
    return values


def raster(path, values, transform=UTM_GRID, **options):
    values = np.atleast_3d(values).transpose(2, 0, 1)
    if path.suffix == ".jp2":
        options |= {"driver": "JP2OpenJPEG", "quality": 100, "reversible": True}
    path.parent.mkdir(parents=True, exist_ok=True)
    size = dict(zip(("count", "height", "width"), values.shape, strict=True))
    with rasterio.open(
        path, "w", **size, dtype=values.dtype, crs="EPSG:32633", transform=transform, **options
    ) as file:
        file.write(values)
    return path


def landsat(folder, sensor="LC09", level="L2SP", collection="02_T1", added="", dtype="u2"):
    numbers, wavelengths = range(1, 8), [443, 482, 561, 655, 865, 1609, 2201]
    if sensor == "LT05":
        numbers, wavelengths = (1, 2, 3, 4, 5, 7), [485, 560, 660, 830, 1650, 2215]
    elif sensor == "LM02":
        numbers, wavelengths = (4, 5, 6, 7), [550, 650, 750, 950]
    values, scene = ground(wavelengths), f"{sensor}_{level}_192023_20210724_20210730_{collection}"
    is_level_2 = level in ("L2SP", "L2SR", "CU")
    stored = (values + 0.2) / 2.75e-5 if is_level_2 else (values / 2 + 0.1) / 2e-5
    stored[0, :4] = 0
    for number, band in zip(numbers, stored.round().astype(dtype).transpose(2, 0, 1), strict=True):
        raster(folder / f"{scene}_{'SR_' * is_level_2}B{number}{added}.TIF", band)
    for other in (
        ("ST_B10", "ST_ATRAN") if is_level_2 else ("B6" if sensor == "LT05" else "B10", "SZA")
    ):
        raster(folder / f"{scene}_{other}.TIF", np.full((ROWS, COLUMNS), 8000, "i2"), nodata=-9999)
    flags = np.where(CLOUDY, 22280, 21824).astype(dtype)
    raster(folder / f"{scene}_QA_PIXEL{added}.TIF", flags, nodata=1)
    if level == "CU":
        return Product([folder], without(values, np.s_[0, :4]), wavelengths, CLOUDY)
    groups = {
        "LEVEL1_" * (collection != "01_T1") + "RADIOMETRIC_RESCALING": ("2.0000E-05", "-0.100000")
    }
    if is_level_2:
        groups["LEVEL2_SURFACE_REFLECTANCE_PARAMETERS"] = ("2.75e-05", "-0.2")
    lines = ["SUN_ELEVATION = 30.0"]
    for group, (gain, offset) in groups.items():
        lines += [f"GROUP = {group}", *(f"REFLECTANCE_MULT_BAND_{n} = {gain}" for n in numbers)]
        lines += [
            *(f"REFLECTANCE_ADD_BAND_{n} = {offset}" for n in numbers),
            f"END_GROUP = {group}",
        ]
    (mtl := folder / f"{scene}_MTL.txt").write_text("\n".join(lines))
    return Product([folder, mtl], without(values, np.s_[0, :4]), wavelengths, CLOUDY)


def sentinel2(folder, offset=-1000, day="20230501", ending=".jp2"):
    bands = {"B01": 443, "B02": 492, "B03": 560, "B04": 665, "B05": 704, "B06": 741, "B07": 783}
    bands |= {"B08": 833, "B8A": 865, "B09": 945, "B11": 1614, "B12": 2202}
    values = ground(list(bands.values()), cell=3)
    stored = dict(zip(bands, (values * 1e4 - offset).round().transpose(2, 0, 1), strict=True))
    stored["SCL"] = np.where(CLOUDY, 9, 4)
    safe = folder / "product.SAFE"
    held = {10: "B02 B03 B04 B08", 20: "B02 B03 B04 B05 B06 B07 B8A B11 B12 SCL", 60: "B01 B02 B09"}
    for metres, names in held.items():
        for name in names.split():
            plane = stored[name][:: max(metres // 20, 1), :: max(metres // 20, 1)]
            if metres == 10:
                # Only the mean of four pixels is right, and one of them is missing.
                plane = np.kron(plane, np.ones((2, 2))) + np.tile(
                    [[90, -30], [-20, -40]], plane.shape
                )
                plane[0, 1] = 0
            file = f"R{metres}m/T33UUU_{day}T101031_{name}_{metres}m{ending}"
            file = f"GRANULE/L2A_T33UUU_A1/IMG_DATA/{file}"
            raster(
                safe / file, plane.astype("u2"), rasterio.Affine(metres, 0, 5e5, 0, -metres, 4e6)
            )
    offsets = "".join(f'<BOA_ADD_OFFSET band_id="{i}">{offset}</BOA_ADD_OFFSET>' for i in range(13))
    (xml := safe / "MTD_MSIL2A.xml").write_text(
        '<?xml version="1.0" encoding="UTF-8"?>\n<n1:Level-2A_User_Product xmlns:n1="urn:x">'
        "<AOT_QUANTIFICATION_VALUE>1000.0</AOT_QUANTIFICATION_VALUE>"
        '<BOA_QUANTIFICATION_VALUE unit="none">10000</BOA_QUANTIFICATION_VALUE>'
        f"{offsets if offset else ''}</n1:Level-2A_User_Product>"
    )
    values[0, 0, list(bands).index("B08")] = np.nan
    grid = rasterio.Affine(20, 0, 5e5, 0, -20, 4e6)
    paths = [safe, xml, folder, safe / "GRANULE"]
    return Product(paths, values, list(bands.values()), CLOUDY, transform=grid)


def hls(folder):
    wavelengths = [443, 482, 561, 655, 865, 1609, 2201]
    values, scene = ground(wavelengths), "HLS.L30.T33UUU.2020001T101031.v2.0"
    stored = np.dstack([values * 1e4, values[..., :3] * 99]).round().astype("i2")
    stored[0] = -9999
    for index, number in enumerate([1, 2, 3, 4, 5, 6, 7, 9, 10, 11]):
        raster(folder / f"{scene}.B{number:02}.tif", stored[..., index], nodata=-9999)
    raster(folder / f"{scene}.Fmask.tif", np.where(CLOUDY, 66, 96).astype("u1"), nodata=255)
    return Product([folder], without(values, 0), wavelengths, CLOUDY)


def dlr_image(path, xml_name, element, width, gain, offset):
    values, gains = ground(WAVELENGTHS), np.linspace(1e-4, 2e-4, 26)
    stored = ((values - 0.01) / gains).round().astype("i2")
    stored[0, :4] = -32768
    raster(path, stored, interleave="pixel", compress="deflate")
    bands = "".join(
        f"<{element}><wavelengthCenterOfBand>{centre}</wavelengthCenterOfBand><{width}>8</{width}>"
        f"<{gain}>{factor}</{gain}><{offset}>0.01</{offset}></{element}>"
        for centre, factor in zip(WAVELENGTHS, gains, strict=True)
    )
    (xml := path.with_name(xml_name)).write_text(
        f"<level_X><specific><bandCharacterisation>{bands}</bandCharacterisation></specific></level_X>"
    )
    return Product([path, xml, path.parent], without(values, np.s_[0, :4]), WAVELENGTHS, CLOUDY)


def enmap(folder, image="SPECTRAL_IMAGE.TIF"):
    scene = "ENMAP01-____L2A-DT0000001867_20220724T104526Z_008_V010302_20230628T165614Z"
    is_shadow = np.arange(COLUMNS) > 11
    raster(folder / f"{scene}-QL_QUALITY_CLOUD.TIF", (CLOUDY & ~is_shadow).astype("u1"))
    raster(folder / f"{scene}-QL_QUALITY_CLOUDSHADOW.TIF", (CLOUDY & is_shadow).astype("u1"))
    tags = ("bandID", "FWHMOfBand", "GainOfBand", "OffsetOfBand")
    return dlr_image(folder / f"{scene}-{image}", f"{scene}-METADATA.XML", *tags)


def desis(folder, has_xml=True):
    scene = "DESIS-HSI-L2A-DT1203190212_025-20191203T021128-V0210"
    quality = np.zeros((ROWS, COLUMNS, 10), "u1")
    quality[..., 1], quality[..., 5], quality[..., 8] = ~CLOUDY, CLOUDY, 20
    raster(folder / f"{scene}-QL_QUALITY-2.tif", quality)
    tags = ("band", "wavelengthWidthOfBand", "gainOfBand", "offsetOfBand")
    product = dlr_image(folder / f"{scene}-SPECTRAL_IMAGE.tif", f"{scene}-METADATA.xml", *tags)
    lists = {"wavelength": WAVELENGTHS, "fwhm": [8] * 26}
    lists |= {"data gain values": np.linspace(1e-4, 2e-4, 26), "data offset values": [0.01] * 26}
    lines = [f"{key} = {{{', '.join(map(str, values))}}}" for key, values in lists.items()]
    product.paths.append(folder / f"{scene}-SPECTRAL_IMAGE.hdr")
    product.paths[-1].write_text("\n".join(["ENVI", "file type = ENVI Standard", *lines]))
    if not has_xml:
        product.paths.pop(1).unlink()
    return product


def prisma(folder, level="L2D", corners_are_edges=False):
    # The detectors overlap, list their bands downwards, and have 0 for an unused one.
    lists = {
        "Vnir": np.r_[0, np.linspace(977, 402, 9)],
        "Swir": np.r_[np.linspace(2497, 943, 17), 0],
    }
    with h5py.File(path := folder / f"PRS_{level}_STD_20201107101404_0001.he5", "w") as file:
        group = file.create_group(f"HDFEOS/SWATHS/PRS_{level}_HCO/Data Fields")
        for (name, centres), (low, high) in zip(
            lists.items(), [(0, 0.8), (0.02, 0.6)], strict=True
        ):
            stored = ((ground(centres) - low) / (high - low) * 65535).round().astype("u2")
            group[f"{name.upper()}_Cube"] = (stored * (centres > 0)).transpose(0, 2, 1)
            file.attrs.update({f"List_Cw_{name}": centres, f"List_Fwhm_{name}": centres / 100})
            factors = {f"L2Scale{name}Min": low, f"L2Scale{name}Max": high}
            if level == "L1":
                factors = {f"ScaleFactor_{name}": 65535 / (high - low), f"Offset_{name}": -low}
            file.attrs.update(factors)
        if level == "L1":
            group["Cloud_Mask"] = CLOUDY.astype("u1")
        else:
            half = 0 if corners_are_edges else 15
            file.attrs["Epsg_Code"] = np.uint32(32633)
            file.attrs["Product_ULcorner_easting"] = np.float32(5e5 + half)
            file.attrs["Product_ULcorner_northing"] = np.float32(4e6 - half)
            file.attrs["Product_LRcorner_easting"] = np.float32(5e5 + 30 * COLUMNS - half)
    centres = np.sort(np.concatenate(list(lists.values())))[2:]
    if level == "L1":
        return Product([path], ground(centres), centres, CLOUDY, None, None)
    return Product([path, folder], ground(centres), centres, None)


def emit(folder):
    # The map shows the swath turned, with one pixel twice and a margin of no pixels.
    rows, columns = (np.pad(np.rot90(index) + 1, 1) for index in np.indices((ROWS, COLUMNS)))
    rows[0, 1], columns[0, 1] = 4, 10
    grid = rasterio.Affine(0.00054, 0, 30, 0, -0.00054, 25)
    values = ground(WAVELENGTHS)
    flags = np.dstack([CLOUDY * 0, CLOUDY, ~CLOUDY])
    stored = np.where(IN_WATER_BANDS, -0.01, values)
    arrays = {"RFL": ("reflectance", stored), "MASK": ("mask", flags)}
    arrays["RFLUNCERT"] = ("reflectance_uncertainty", stored / 10)
    for kind, (name, array) in arrays.items():
        path = folder / f"EMIT_L2A_{kind}_001_20220815T042838_2222703_003.nc"
        with netCDF4.Dataset(path, "w") as file:
            swath, on_map = ("downtrack", "crosstrack", "bands"), ("ortho_y", "ortho_x")
            for dimension, side in zip(swath + on_map, array.shape + rows.shape, strict=True):
                file.createDimension(dimension, side)
            file.geotransform = grid.to_gdal()
            file.spatial_ref = rasterio.CRS.from_epsg(4326).to_wkt()
            file.createVariable(name, "f4", swath, fill_value=-9999)[:] = array
            file.createVariable("location/lat", "f8", swath[:2])[:] = 25
            for table, index in (("glt_y", rows), ("glt_x", columns)):
                file.createVariable(f"location/{table}", "i4", on_map, fill_value=0)[:] = index
            bands = file.createGroup("sensor_band_parameters")
            if kind == "MASK":
                names = np.array(["Cloud flag", "Cirrus flag", "Water flag"], object)
                bands.createVariable("mask_bands", str, swath[2:])[:] = names
                continue
            lists = {"wavelengths": WAVELENGTHS, "fwhm": 8.5, "good_wavelengths": ~IN_WATER_BANDS}
            for key, numbers in lists.items():
                bands.createVariable(key, "f4", swath[2:])[:] = numbers
                bands[key].units = "unitless" if key == "good_wavelengths" else "nm"
    placed = without(values[rows - 1, columns - 1], rows == 0, IN_WATER_BANDS)
    paths = [*folder.glob("*_RFL_*"), folder]
    return Product(paths, placed, WAVELENGTHS, CLOUDY[rows - 1, columns - 1], 4326, grid)


def tanager(folder, kind="GRIDS"):
    values = ground(WAVELENGTHS)
    stored = np.where(IN_WATER_BANDS, 1.4, values).astype("f4")
    stored[0, 1:] = -9999
    with h5py.File(path := folder / "20250601_104901_58_4001_sr_hdf5.h5", "w") as file:
        group = file.create_group(f"HDFEOS/{kind}/HYP/Data Fields")
        for name in ("surface_reflectance", "surface_reflectance_uncertainty"):
            cube = group.create_dataset(name, data=stored.transpose(2, 0, 1), compression="gzip")
            cube.attrs.update(wavelengths=WAVELENGTHS, wavelengths_units="nm", _FillValue=-9999.0)
            cube.attrs.update(fwhm=np.full(26, 6), good_wavelengths=np.uint8(~IN_WATER_BANDS))
        group["nodata_pixels"] = np.uint8(np.indices((ROWS, COLUMNS))[0] == 0)
        group["beta_cloud_mask"], group["beta_cirrus_mask"] = np.uint8([CLOUDY, CLOUDY * 0])
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.bytes_(
            "GROUP=GRID_1\n\tUpperLeftPointMtrs=(500000.00,4000000.00)\n\t"
            f"LowerRightMtrs=({5e5 + 30 * COLUMNS},{4e6 - 30 * ROWS})\n\tZoneCode=-33\n"
        )
    place = (32733, UTM_GRID) if kind == "GRIDS" else (None, None)
    return Product([path, folder], without(values, 0, IN_WATER_BANDS), WAVELENGTHS, CLOUDY, *place)


def neon(folder):
    values = ground(WAVELENGTHS)
    stored = (np.where(IN_WATER_BANDS, 1.4, values) * 1e4).round().astype("i2")
    stored[0] = -9999
    with h5py.File(path := folder / "NEON_D02_SERC_DP3_reflectance.h5", "w") as file:
        group = file.create_group("SERC/Reflectance")
        group.attrs["Band_Window_1_Nanometers"] = [1340, 1445]
        group.attrs["Band_Window_2_Nanometers"] = [1790, 1955]
        group["Reflectance_Data"] = stored
        group["Reflectance_Data"].attrs.update(Scale_Factor=1e4, Data_Ignore_Value=-9999.0)
        about = group.create_group("Metadata")
        about["Spectral_Data/Wavelength"], about["Spectral_Data/FWHM"] = WAVELENGTHS, [5.8] * 26
        about["Coordinate_System/EPSG Code"] = b"32633"
        about["Coordinate_System/Map_Info"] = (
            b"UTM,  1.000,  1.000, 500000.00, 4000000.0, 30, 30, 33, North, WGS-84, units=Meters, 0"
        )
        about["Ancillary_Imagery/Weather_Quality_Indicator"] = np.zeros((ROWS, COLUMNS, 3), "u1")
        classes = about.create_dataset("Haze_Cloud_Water_Map", data=np.uint8(1 + CLOUDY))
        classes.attrs["Class_Names"] = "geocoded background, land, cloud (land), water"
    return Product([path, folder], without(values, 0, IN_WATER_BANDS), WAVELENGTHS, CLOUDY)


def pace(folder):
    values = ground(WAVELENGTHS) / 10
    with netCDF4.Dataset(path := folder / "PACE_OCI.20240710T175128.L2.OC_AOP.nc", "w") as file:
        axes = ("number_of_lines", "pixels_per_line", "wavelength_3d")
        for name, side in zip((*axes, "wavelength"), (*values.shape, 40), strict=True):
            file.createDimension(name, side)
        for name, centres in (("wavelength", np.arange(300, 340)), (axes[2], WAVELENGTHS)):
            variable = file.createVariable(f"sensor_band_parameters/{name}", "f4", (name,))
            variable[:], variable.units = centres, "nm"
        for name in ("Rrs", "Rrs_unc"):
            cube = file.createVariable(f"geophysical_data/{name}", "i2", axes, fill_value=-32767)
            cube.setncatts({"scale_factor": 2e-6, "add_offset": 0.05})
            cube.setncatts({"valid_min": np.int16(-30000), "valid_max": np.int16(25000)})
            cube[:] = values
            cube[0], cube[1, 1] = np.ma.masked, 0.11
        flags = file.createVariable("geophysical_data/l2_flags", "i4", axes[:2])
        flags[:] = np.where(CLOUDY, 512, 4)
        flags.setncatts({"flag_masks": [4, 512], "flag_meanings": "PRODWARN CLDICE"})
    return Product(
        [path, folder], without(without(values, 0), (1, 1)), WAVELENGTHS, CLOUDY, None, None
    )


def pace_level_1(folder):
    lists = {
        "blue": np.linspace(400, 605, 8),
        "red": np.linspace(600, 890, 8),
        "SWIR": [1250, 2260],
    }
    with netCDF4.Dataset(path := folder / "PACE_OCI.20240710T175128.L1B.nc", "w") as file:
        file.createDimension("scans", ROWS)
        file.createDimension("pixels", COLUMNS)
        for name, centres in lists.items():
            axes = (file.createDimension(f"{name}_bands", len(centres)).name, "scans", "pixels")
            file.createVariable(f"sensor_band_parameters/{name}_wavelength", "f8", axes[:1])
            file[f"sensor_band_parameters/{name}_wavelength"][:] = centres
            cube = file.createVariable(
                f"observation_data/rhot_{name}", "f4", axes, fill_value=-32767
            )
            cube[:] = ground(centres).transpose(2, 0, 1)
            cube[:, 0] = np.ma.masked
    centres = np.sort(np.concatenate(list(lists.values())))
    return Product([path, folder], without(ground(centres), 0), centres, None, None, None)


@pytest.fixture
def build(tmp_path):
    """Write the product of a name into a folder of its own."""

    def write(name, **options):
        (folder := tmp_path / "download").mkdir(exist_ok=True)
        return globals()[name](folder, **options)

    return write
