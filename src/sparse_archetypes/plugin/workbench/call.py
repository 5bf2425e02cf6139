"""One library call, as the widget gathered it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import sparse_archetypes
from sparse_archetypes.adapters.layer_masks import mask_from_layer
from sparse_archetypes.adapters.layers import cube_from_layers, is_layer
from sparse_archetypes.cube import Cube
from sparse_archetypes.movie_settings import MovieSettings
from sparse_archetypes.options import FITTING_TOPICS
from sparse_archetypes.plugin.workbench.drawings import Marks
from sparse_archetypes.presets import with_preset
from sparse_archetypes.progress import ProgressCallback
from sparse_archetypes.result import MovieUnmixing, Unmixing
from sparse_archetypes.settings import Settings

# Every option that a run can be given, of `unmix` and of `unmix_movie`.
OPTIONS = Settings.options() | MovieSettings.options()

_AXIS_OPTIONS = ("band_axis", "time_axis")
_READERS = ("read_mask", "read_spectra")


@dataclass(eq=False)
class Call:
    """A function of the library, and its arguments: values, layers, other calls, or `Known`s.

    Attributes
    ----------
    mask : ndarray or None
        What a layer given as the mask covered, in case that layer is gone later.
    """

    function: str
    arguments: list[Any]
    options: dict[str, Any] = field(default_factory=dict)
    mask: Any = None

    @classmethod
    def behind(cls, result: Unmixing, layers: list[Any]) -> "Call | None":
        """Return the call that a result's settings record; None if they do not tell all of it."""
        data = layers[0] if len(layers) == 1 else layers or result.source
        options = options_behind(result)
        # Masks and long arrays are recorded only in words.
        words = ("an array", "spectra in memory")
        is_vague = "mask" in options or any(str(x).startswith(words) for x in options.values())
        is_fitted = result.fit is not None or "fixed_spectra" in options
        is_plain = result.class_signal is None and not isinstance(result, MovieUnmixing)
        if data is None or is_vague or not (is_fitted and is_plain):
            return None
        options.pop("scheduler", None)
        if layers:
            options.pop("band_axis", None)
            if axis := (result.layer_placement or {}).get("band_axis"):
                options["band_axis"] = axis
        return cls("unmix", [data, result.n_archetypes], options)

    def bind(self, cube: Cube | None = None) -> Callable[[ProgressCallback], Any]:
        """Return the call as work for another thread, which must not touch layers.

        `cube` stands in for the first argument, and for the image that a mask is to be like.
        """
        options = {name: value for name, value in self.options.items() if name not in _AXIS_OPTIONS}
        arguments = list(self.arguments)
        if "like" in options:
            options["like"] = cube
        elif cube is not None and self.function not in _READERS:
            arguments[0] = cube
        marks = Marks(options.pop("mask")) if is_layer(options.get("mask")) else None
        ready = [_bound(value, cube) for value in arguments]
        named = {name: _bound(value, cube) for name, value in options.items()}

        def work(progress: ProgressCallback) -> Any:
            function = getattr(sparse_archetypes, self.function)
            given = {name: get(progress) for name, get in named.items()}
            if marks is not None and cube is not None:
                self.mask = given["mask"] = mask_from_layer(marks, cube)
            if self.function not in _READERS:
                given["progress"] = progress
            return function(*(get(progress) for get in ready), **given)

        return work


@dataclass(frozen=True, eq=False)
class Known:
    """A value that is already at hand, with the call that gives it again, if there is one."""

    value: Any
    call: Call | None


# A library, and the column of its table that holds the classes, if that has to be said.
Classes = tuple[Known, str | None]


def steers_a_fit(name: str) -> bool:
    """Return whether an option has no meaning when the classes of a library are mapped."""
    is_fitting = OPTIONS[name].topic in FITTING_TOPICS
    return (is_fitting and name != "preset") or name == "label_by"


def options_behind(result: Unmixing) -> dict[str, Any]:
    """Return the options of `unmix` that a result's preset and the defaults do not account for."""
    given = {name: result.settings[name] for name in OPTIONS if name in result.settings}
    implied = with_preset({"preset": given.get("preset")}) | {"preset": None}
    return {
        name: value
        for name, value in given.items()
        if value != implied.get(name, OPTIONS[name].default)
    }


def _bound(value: Any, cube: Cube | None) -> Callable[[ProgressCallback], Any]:
    if isinstance(value, Call):
        return value.bind(cube)
    if isinstance(value, Known):
        value = value.value
    elif is_layer(value):
        value = cube_from_layers(value)
    elif isinstance(value, list) and any(map(is_layer, value)):
        value = [cube_from_layers(layer) for layer in value]
    return lambda _: value
