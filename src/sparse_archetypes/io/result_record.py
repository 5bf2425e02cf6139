"""``result.json``: everything about a result but its maps, as strict JSON."""

import dataclasses
import json
import math
import os
import platform
import sys
from pathlib import Path
from typing import Any, Self

import numpy as np

from sparse_archetypes import __version__
from sparse_archetypes.cautions import Caution
from sparse_archetypes.result import FitSummary, Match, MovieUnmixing, Unexplained, Unmixing

RECORD = "result.json"
FORMAT = "sparse-archetypes result"
FORMAT_VERSION = 1
MAP_FIELDS = ("abundances", "amounts", "labels", "residual")

_KINDS = {"image": Unmixing, "movie": MovieUnmixing}
# JSON has no such numbers, so they are written as text.
_NOT_FINITE = {"NaN": math.nan, "Infinity": math.inf, "-Infinity": -math.inf}
_PER_BAND = ("wavelengths", "fwhm", "dark", "band_weights")
_LONG = ("spectra", "unexplained", *_PER_BAND, "preparation")
_PER_ARCHETYPE = ("shares", "spread")
_PER_AXIS = ("axis_names", "pixel_size", "pixel_units")
_TEXT_FIELDS = ("names", "colors", "warnings", "notes", "source", "wavelength_unit", "data_kind")
_TYPES = {
    **dict.fromkeys(("names", "colors", "shares", "purest_pixels", "warnings", "notes"), list),
    **dict.fromkeys(("settings", "envi_georeference"), dict),
    **dict.fromkeys(("n_fixed", "n_pixels"), int),
}
_LIBRARIES = ("numpy", "scipy", "numba", "sklearn", "cvxpy", "dask", "tifffile", "rasterio")


class Damaged(ValueError):
    """A file of a result folder is missing, or is not what its record describes."""

    @classmethod
    def of(cls, file: Path, cause: str) -> Self:
        """Return the error that names the folder and the file."""
        return cls(f"The result in {file.parent} is damaged: {file.name} {cause}.")


def record_bytes(result: Unmixing, files: dict[str, int], **more: Any) -> bytes:
    """Return the record of a result, whose other files have these sizes in bytes."""
    fields = {
        field.name: getattr(result, field.name)
        for field in dataclasses.fields(result)
        if field.name not in (*MAP_FIELDS, "class_signal")
    }
    fields["crs"] = _crs_text(result.crs)
    fields["transform"] = None if result.transform is None else tuple(result.transform)[:6]
    if result.matches is not None:
        fields["matches"] = [[match._asdict() for match in best] for best in result.matches]
    record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "kind": "movie" if isinstance(result, MovieUnmixing) else "image",
        "versions": _versions(),
        "files": files,
        "image_shape": result.labels.shape,
        "main_map": result.main_map,
        **more,
        "has_class_signal": result.class_signal is not None,
        "cautions": [_caution_record(w) for w in result.warnings if isinstance(w, Caution)],
        # Long lists last, so that a person finds the rest on the first screen.
        **dict(sorted(fields.items(), key=lambda item: item[0] in _LONG)),
    }
    entries = []
    for key, value in plain(record).items():
        indent = 2 if isinstance(value, dict) or key in ("warnings", "notes") else None
        text = json.dumps(value, indent=indent, ensure_ascii=False, allow_nan=False)
        entries.append(f'  "{key}": ' + text.replace("\n", "\n  "))
    # A file name can hold bytes that are not text; their backslash form is valid JSON.
    return ("{\n" + ",\n".join(entries) + "\n}\n").encode(errors="backslashreplace")


def result_from_record(record: dict[str, Any], maps: dict[str, Any]) -> Unmixing:
    """Rebuild a result. A record with wrong entries raises KeyError, TypeError or ValueError."""
    kind = _KINDS[record["kind"]]
    # Entries that a later release adds are passed over.
    known = {field.name for field in dataclasses.fields(kind)} - {*MAP_FIELDS, "class_signal"}
    fields = {key: value for key, value in record.items() if key in known}
    k, n_axes = maps["abundances"].shape[-1], maps["labels"].ndim
    n_bands = len(record["spectra"][0])
    shapes = {
        "spectra": (k, n_bands),
        "purest_pixels": (k, n_axes),
        **dict.fromkeys(_PER_BAND, (n_bands,)),
        **dict.fromkeys(_PER_ARCHETYPE, (k,)),
    }
    for key, expected in _TYPES.items():
        if not isinstance(record[key], expected):
            raise ValueError(f"{key} is {record[key]!r}")
    for key, value in fields.items():
        if value is None or key in _TEXT_FIELDS:
            continue
        if key in shapes:
            fields[key] = np.array(value, int if key == "purest_pixels" else float)
            if fields[key].shape != shapes[key]:
                raise ValueError(f"{key} has shape {fields[key].shape}, not {shapes[key]}")
        elif key in _PER_AXIS:
            fields[key] = tuple(value)
        elif key == "matches":
            fields[key] = [[Match(m["name"], float(m["angle"])) for m in best] for best in value]
        elif key == "unexplained":
            fields[key] = [_unexplained(entry, n_bands) for entry in value]
        elif key == "entries":
            fields[key] = {
                name: {entry: float(share) for entry, share in shares.items()}
                for name, shares in value.items()
            }
        elif key == "fit":
            names = {field.name for field in dataclasses.fields(FitSummary)}
            fields[key] = FitSummary(**{n: v for n, v in _numbers(value).items() if n in names})
        elif key in ("crs", "transform"):
            import rasterio

            fields[key] = rasterio.CRS.from_wkt(value) if key == "crs" else rasterio.Affine(*value)
        else:
            fields[key] = _numbers(value)
    cautions = {str(caution): caution for caution in map(_caution, record.get("cautions", ()))}
    fields["warnings"] = [cautions.get(text, text) for text in fields["warnings"]]
    return kind(**fields, **maps)


def _caution_record(caution: Caution) -> dict[str, Any]:
    return {**vars(caution), "remedy": _marking_tuples(caution.remedy)}


def _marking_tuples(value: Any) -> Any:
    """A remedy is worded with its values as Python shows them, and JSON has only lists."""
    if isinstance(value, dict):
        return {key: _marking_tuples(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [_marking_tuples(item) for item in value]
        return {"tuple": items} if isinstance(value, tuple) else items
    return value


def _with_tuples(value: Any) -> Any:
    if isinstance(value, dict):
        restored = {key: _with_tuples(item) for key, item in value.items()}
        return tuple(restored["tuple"]) if list(value) == ["tuple"] else restored
    return [_with_tuples(item) for item in value] if isinstance(value, list) else value


def _caution(entry: dict[str, Any]) -> Caution:
    remedy, figures = _with_tuples(_numbers(entry["remedy"])), _numbers(entry["figures"])
    return Caution(entry["kind"], entry["problem"], entry["advice"], remedy, figures)


def _unexplained(entry: dict[str, Any], n_bands: int) -> Unexplained:
    return Unexplained(
        np.array(entry["spectrum"], float).reshape(n_bands),
        tuple(map(int, entry["position"])),
        int(entry["n_pixels"]),
        float(entry["angle"]),
    )


def plain(value: Any) -> Any:
    """Return `value` as the lists, dicts, text and finite numbers that strict JSON allows."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = vars(value)
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if value is None or isinstance(value, str | int | float):
        return value
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def _numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _numbers(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    return _NOT_FINITE.get(value, value)


def _crs_text(crs: Any) -> str | None:
    if not crs:
        return None
    import rasterio

    return str(rasterio.CRS.from_user_input(crs).to_wkt(version="WKT2_2019"))


def _versions() -> dict[str, str]:
    """Return the versions of the libraries that this process has used."""
    loaded = {name: getattr(sys.modules.get(name), "__version__", None) for name in _LIBRARIES}
    return {
        "sparse-archetypes": __version__,
        "python": platform.python_version(),
        **{name: version for name, version in loaded.items() if version},
    }
