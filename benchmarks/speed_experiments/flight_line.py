"""A simulated flight line of any length, written to ENVI without ever being held whole."""

from pathlib import Path

import numpy as np
import tifffile

from sparse_archetypes import datasets

COLUMNS, BANDS, MATERIALS = 1000, 200, 6
RARE_SHARE = 0.001
_ROWS_AT_A_TIME = 50
_SIGNAL_TO_NOISE = 10 ** (30 / 20)


def write_flight_line(header: Path, library: np.ndarray, rows: int, seed: int = 0) -> np.ndarray:
    """Write int16 BIL mixtures of six spectra, the last in 0.1% of the pixels. Return them."""
    rng = np.random.default_rng(seed)
    _, spectra = datasets.make_mineral_scene(
        library[:, :BANDS], seed, n_archetypes=MATERIALS, side=4
    )
    spectra = (1e4 * spectra).astype(np.float32)
    noise = np.sqrt(np.mean(spectra**2)) / _SIGNAL_TO_NOISE
    with header.with_suffix(".img").open("wb") as file:
        for start in range(0, rows, _ROWS_AT_A_TIME):
            count = min(_ROWS_AT_A_TIME, rows - start) * COLUMNS
            shares = np.zeros((count, MATERIALS), np.float32)
            shares[:, :-1] = rng.dirichlet(np.full(MATERIALS - 1, 0.3), count)
            rare = rng.choice(count, round(RARE_SHARE * count), replace=False)
            cover = rng.uniform(0.6, 1, (len(rare), 1))
            shares[rare] = (1 - cover) * shares[rare] + cover * np.eye(MATERIALS)[-1]
            shares *= rng.uniform(0.8, 1.2, (count, 1))  # shading
            pixels = shares @ spectra + noise * rng.standard_normal((count, BANDS), np.float32)
            lines = np.rint(pixels).astype("<i2").reshape(-1, COLUMNS, BANDS)
            file.write(lines.transpose(0, 2, 1).tobytes())
    _write_header(header, rows, "bil")
    return spectra


def stored_lines(header: Path) -> np.ndarray:
    """Map the BIL file anew, as (rows, bands, columns)."""
    return np.asarray(np.memmap(header.with_suffix(".img"), "<i2", "r")).reshape(-1, BANDS, COLUMNS)


def rewrite(header: Path, layout: str) -> Path:
    """Write the same cube as "BIP", "BSQ" or "GeoTIFF". Return the file to open."""
    lines, path = stored_lines(header), header.with_name(f"{layout}.hdr")
    if layout == "GeoTIFF":
        return _write_geotiff(path.with_suffix(".tif"), lines)
    with path.with_suffix(".img").open("wb") as file:
        for plane in lines.transpose((0, 2, 1) if layout == "BIP" else (1, 0, 2)):
            file.write(np.ascontiguousarray(plane))
    _write_header(path, len(lines), layout.lower())
    return path


def _write_header(header: Path, rows: int, interleave: str) -> None:
    header.write_text(
        f"ENVI\nsamples = {COLUMNS}\nlines = {rows}\nbands = {BANDS}\n"
        f"data type = 2\ninterleave = {interleave}\nbyte order = 0\n"
    )


def _write_geotiff(path: Path, lines: np.ndarray) -> Path:
    place = [(33550, "d", 3, (1, 1, 0)), (33922, "d", 6, (0, 0, 0, 500000, 4000000, 0))]
    tifffile.imwrite(
        path,
        lines.transpose(0, 2, 1),
        photometric="minisblack",
        planarconfig="contig",
        tile=(256, 256),
        compression="zlib",
        compressionargs={"level": 1},
        predictor=True,
        metadata=None,
        extratags=[*place, (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32633))],
    )
    return path
