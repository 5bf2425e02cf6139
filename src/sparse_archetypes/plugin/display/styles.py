"""Bringing a layer up to date without undoing what the user set in napari's own controls.

Each layer's metadata records the style that we gave it. What differs from that is the user's.
"""

import re
from collections.abc import Iterable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.plugin.display.roles import CLUSTERS, RESULT, ROLE, STYLE, LayerData
from sparse_archetypes.result import Unmixing

_BEFORE_A_NAME = r"(?:^|(?<= and )|(?<=['“])|(?<= mostly as )|(?<= splits )|(?<= is pure ))"
_AFTER_A_NAME = r"(?= (?:is|are|has|and|or) |['”,]|\.(?!\S))"
# The names and warnings that each renamed result was made with.
_as_made: WeakKeyDictionary[Unmixing, tuple[list[str], list[str]]] = WeakKeyDictionary()


def is_default_name(name: str) -> bool:
    """Return whether a name is only a number."""
    return bool(re.fullmatch(r"(archetype|component|footprint) \d+", name, re.IGNORECASE))


def rename(result: Unmixing, names: list[str]) -> None:
    """Change a result's names, also where its warnings and its classes' entries have them."""
    first_names, warnings = _as_made.setdefault(result, (result.names, result.warnings))
    new_for_old = dict(zip(first_names, names, strict=True))
    # A name such as "water" may also be a plain word, so it counts only where a name is expected.
    patterns = [
        rf"\b{re.escape(name)}\b"
        if is_default_name(name)
        else rf"{_BEFORE_A_NAME}{re.escape(name)}{_AFTER_A_NAME}"
        for name in sorted(new_for_old, key=len, reverse=True)
    ]

    def reworded(text: str) -> str:
        if isinstance(text, Caution):
            problem, advice = reworded(text.problem), reworded(text.advice)
            return Caution(text.kind, problem, advice, text.remedy, text.figures)
        return re.sub("|".join(patterns), lambda match: new_for_old[match[0]], text)

    if result.entries is not None:
        current = dict(zip(result.names, names, strict=True))
        result.entries = {current.get(name, name): used for name, used in result.entries.items()}
    result.warnings, result.names = [reworded(text) for text in warnings], list(names)


def follow_edits(layer: Any) -> None:
    """From now on, pass a map's name and colour on to its archetype. Twice does no harm."""
    if isinstance(layer.metadata.get(ROLE), int):
        layer.events.name.connect(_on_name, position="first")
        layer.events.colormap.connect(_on_colormap, position="first")


def _on_name(event: Any) -> None:
    metadata, name = event.source.metadata, event.source.name
    result, style = metadata.get(RESULT), metadata.get(STYLE, {})
    if result is not None and not style.get("is_being_set") and name not in result.names:
        style["name"] = name
        rename(result, [name if i == metadata[ROLE] else x for i, x in enumerate(result.names)])


def _on_colormap(event: Any) -> None:
    metadata, colors = event.source.metadata, event.source.colormap.colors
    result, style = metadata.get(RESULT), metadata.get(STYLE, {})
    # Only a ramp from black to one colour has a colour; viridis has not.
    ramp = np.linspace(0, 1, len(colors))[:, None] * colors[-1, :3]
    if result is None or style.get("is_being_set"):
        return
    style["has_own_colormap"] = True
    if np.allclose(colors[:, :3], ramp, atol=0.02):
        color = "#" + bytes(np.rint(255 * colors[-1, :3]).astype(np.uint8)).hex()
        style["color"] = result.colors[metadata[ROLE]] = color


def update_names(maps: Iterable[Any]) -> None:
    """Give maps the names that their archetypes now have."""
    wanted = {x: x.metadata[RESULT].names[x.metadata[ROLE]] for x in maps}
    changed = {x: name for x, name in wanted.items() if name != x.metadata[STYLE]["name"]}
    # napari would number a name that another map has not yet given up.
    for layer in changed:
        layer.metadata[STYLE]["is_being_set"] = True
        layer.name = str(id(layer))
    for layer, name in changed.items():
        layer.name = name
        layer.metadata[STYLE] |= {"name": name, "is_being_set": False}


def update_layer(layer: Any, wanted: LayerData, with_data: bool) -> None:
    """Make a layer show what is `wanted`, but for its name and what the user has set."""
    data, options, _ = wanted
    old, new = layer.metadata[STYLE], options["metadata"][STYLE]
    if with_data:
        if "contrast_limits" in new:
            _swap_data_and_contrast(layer, data, new)
        else:
            layer.data = data
    if layer.metadata[ROLE] == CLUSTERS:
        layer.colormap, layer.features = options["colormap"], options["features"]
    elif old.get("color") != new.get("color"):
        old |= {"color": new["color"], "is_being_set": True}
        layer.colormap = options["colormap"]
        old["is_being_set"] = False
    if layer.blending == old.get("blending") != new.get("blending"):
        old["blending"] = layer.blending = new["blending"]


def _swap_data_and_contrast(layer: Any, data: Any, new: dict[str, Any]) -> None:
    """Each kind of map has its own units, so the user's contrast is kept for each."""
    old = layer.metadata[STYLE]
    chosen = old.setdefault("chosen_limits", {})
    if not np.allclose(layer.contrast_limits, old["contrast_limits"], rtol=1e-5, atol=0):
        chosen[old["maps"]] = tuple(layer.contrast_limits)
    layer.data = data
    low, high = new["contrast_limits"]
    limits = chosen.get(new["maps"], (low, high))
    layer.contrast_limits_range = min(low, limits[0]), max(high, limits[1])
    layer.contrast_limits = limits
    old |= {"contrast_limits": limits, "maps": new["maps"]}
