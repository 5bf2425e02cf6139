"""Spectra that are negative beyond their noise, which no archetype can be."""

import math

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.unmixing.prepare.scene import Scene

# Shares of the pixels' energy that their negative mean holds: too much to fit at all, and to trust.
_MOST, _SOME = 0.5, 0.02
_PIXELS = 200
_MARGIN = 1.1  # the sample may have missed the lowest value


def sign_warnings(pilot: np.ndarray, scene: Scene) -> list[str]:
    """Warn of signal that is negative; raise ValueError if most of the signal is."""
    typical = pilot.mean(axis=0, dtype=float)
    # Against the pixels' own size, so that noise around a zero background does not count.
    negative = np.square(np.minimum(typical, 0)).sum()
    energy = np.einsum("ij,ij->", pilot, pilot, dtype=float) / len(pilot)
    share = negative / energy
    if share <= _SOME and _negative_beyond_noise(pilot, scene) <= _SOME * energy:
        return []
    subject = (
        f"Most of the signal in {scene.name} is negative"
        if share > _MOST
        else "Some of the signal is negative beyond its noise"
    )
    warning = Caution(
        "negative", f"{subject}, and archetypes cannot be negative.", *_advice(pilot, scene)
    )
    if share > _MOST:
        raise ValueError(str(warning))
    return [warning]


def _negative_beyond_noise(pilot: np.ndarray, scene: Scene) -> float:
    """Signs that differ between pixels cancel in the mean. A few wild pixels do not count."""
    below = np.minimum(pilot[:: -(-len(pilot) // _PIXELS)], 0)
    energies = np.einsum("ij,ij->i", below, below, dtype=float)
    return float(np.quantile(energies, 0.75) - 2 * scene.measured_noise.variances.sum())


def _advice(pilot: np.ndarray, scene: Scene) -> tuple[str, dict[str, object]]:
    steps, dark = scene.calibration.steps, scene.calibration.dark
    if steps is not None and steps.baseline is not None:
        return "A baseline suits peaks that point up. For dips, set {remedy}.", {"baseline": None}
    if steps is not None and steps.sets_zero:
        return "Pixels are brighter than white: set {remedy}.", {"white": "auto"}
    if "white" in scene.preparation:
        return "Pixels are darker than dark: check that reference.", {}
    lowest = _MARGIN * float(pilot.min()) + (0 if dark is None else float(dark.min()))
    step = 10.0 ** (math.floor(math.log10(abs(lowest) or 1)) - 1)
    # Mixing whose shares sum to 1 is the same after any shift; the angles between pixels are not.
    return (
        "For signed spectra, such as derivatives, set {remedy}: that adds an offset, and the "
        "result's dark takes it off again.",
        {"dark": float(f"{math.floor(lowest / step) * step:.3g}"), "normalize": False},
    )
