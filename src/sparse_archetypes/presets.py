"""Presets: options that suit one kind of data, under one name."""

from typing import Any

from sparse_archetypes.cautions import as_argument

PRESETS: dict[str, dict[str, Any]] = {
    "reflectance": {},
    "fluorescence": {"background": "auto", "dark": "auto"},
    "brightfield": {"absorbance": True, "background": "auto"},
    "raman": {"baseline": "auto", "despike": True, "fill_gaps": True},
    "counts": {"exclude_zero_peak": True, "smoothing": "auto"},
    # The paper's density, on data whose floor is 0 as the paper's is. On top of an offset, zeros
    # would be holes in the spectra.
    "paper": {
        "dark": "auto",
        "density": 0.75,
        "init": "mip",
        "solver": "proximal",
        "local_search": True,
    },
}
# An option of a preset also gives way to this other one, which sets the same thing.
_RIVALS = {"density": "max_nonzeros"}


def with_preset(options: dict[str, Any]) -> dict[str, Any]:
    """Return `options` with those of their ``"preset"`` that were not given."""
    name = options.get("preset")
    preset = PRESETS.get(name, {}) if isinstance(name, str) else {}
    unrivalled = {
        option: value
        for option, value in preset.items()
        if options.get(_RIVALS.get(option, "")) is None
    }
    return unrivalled | options


def preset_notes(name: str | None, options: dict[str, Any]) -> list[str]:
    """Say which of the `options` of a call are those of the preset `name`."""
    taken = [
        as_argument(option, value)
        for option, value in PRESETS.get(name or "", {}).items()
        if isinstance(options[option], type(value)) and options[option] == value
    ]
    return [f"The preset {name!r} set {', '.join(taken)}."] if taken else []
