"""One library call, as the widget gathered it: to run, and to write down as Python."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import sparse_archetypes
from sparse_archetypes.adapters.layer_masks import mask_from_layer
from sparse_archetypes.adapters.layers import is_layer
from sparse_archetypes.cube import Cube
from sparse_archetypes.progress import ProgressCallback
from sparse_archetypes.result import MovieUnmixing, Unmixing
from sparse_archetypes.settings import Settings
from sparse_archetypes.spectra import Spectra

_AXIS_OPTIONS = ("band_axis", "time_axis")
_LINE_WIDTH = 100


@dataclass
class Call:
    """A function of the library, with its data (a path, a layer or layers) and arguments."""

    function: str
    data: Any
    n_archetypes: int | None
    options: dict[str, Any]

    @classmethod
    def behind(cls, result: Unmixing, layers: list[Any]) -> "Call | None":
        """Return the call that a result's settings record; None if they do not tell all of it."""
        data = layers[0] if len(layers) == 1 else layers or result.source
        options = {
            name: value
            for name, value in result.settings.items()
            if value != getattr(Settings, name, value)
        }
        # Masks and long arrays are recorded only in words.
        is_vague = "mask" in options or any(str(x).startswith("an array") for x in options.values())
        if data is None or result.fit is None or isinstance(result, MovieUnmixing) or is_vague:
            return None
        if layers:
            options["band_axis"] = (result.layer_placement or {}).get("band_axis")
        options = {k: v for k, v in options.items() if v is not None and k != "scheduler"}
        return cls("unmix", data, result.n_archetypes, options)

    def bind(self, cube: Cube) -> Callable[[ProgressCallback], Any]:
        """Return the call on `cube` as work for another thread, which must not touch layers."""
        options = {name: value for name, value in self.options.items() if name not in _AXIS_OPTIONS}
        if "mask" in options:
            options["mask"] = mask_from_layer(options["mask"], cube)
        arguments = () if self.n_archetypes is None else (self.n_archetypes,)

        def work(progress: ProgressCallback) -> Any:
            function = getattr(sparse_archetypes, self.function)
            return function(cube, *arguments, progress=progress, **options)

        return work

    def as_python(self) -> str:
        """Return a script for napari's console that repeats the call and shows its result."""
        arguments = [_literal(self.data), str(self.n_archetypes)]
        arguments += [f"{name}={_literal(value)}" for name, value in self.options.items()]
        call = f"result = sa.{self.function}({', '.join(arguments)})"
        if len(call) > _LINE_WIDTH:
            lines = "".join(textwrap.indent(f"{argument},\n", "    ") for argument in arguments)
            call = f"result = sa.{self.function}(\n{lines})"
        imports = "import sparse_archetypes as sa\n"
        if any(_has_gaps(value) for value in self.options.values()):
            imports = f"from math import nan\n{imports}"
        return f"{imports}\n{call}\nsa.add_to_viewer(viewer, result)\n"


def _has_gaps(value: Any) -> bool:
    return "nan" in _literal(value)


def _literal(value: Any) -> str:
    if is_layer(value):
        return f"viewer.layers[{value.name!r}]"
    if isinstance(value, Spectra):
        return f"sa.Spectra({_literal(value.values)}, names={value.names!r})"
    if isinstance(value, np.ndarray):
        return _literal(value.tolist())
    if not isinstance(value, list):
        return repr(value)
    items = ", ".join(map(_literal, value))
    if len(items) < _LINE_WIDTH // 2:
        return f"[{items}]"
    if all(isinstance(item, int | float) for item in value):
        items = textwrap.fill(items, _LINE_WIDTH - 12, break_on_hyphens=False)
    else:
        items = ",\n".join(map(_literal, value))
    return f"[\n{textwrap.indent(items, '    ')},\n]"
