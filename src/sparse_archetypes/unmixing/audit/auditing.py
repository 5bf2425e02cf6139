"""The step that audits: what a result misses or invents."""

from dataclasses import replace

from sparse_archetypes.result import Unmixing
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.audit.archetypes import archetype_warnings
from sparse_archetypes.unmixing.audit.light import Light, dark_region_warnings, outshining
from sparse_archetypes.unmixing.audit.pixels import pixel_notes, pixel_warnings
from sparse_archetypes.unmixing.audit.ranking import by_harm
from sparse_archetypes.unmixing.audit.unexplained import (
    find_unexplained,
    joined,
    unexplained_warnings,
)
from sparse_archetypes.unmixing.learn.learning import Doubts
from sparse_archetypes.unmixing.maps.mapping import Mapped


def audited(
    result: Unmixing, mapped: Mapped, settings: Settings, skips_clipped: bool, doubts: Doubts
) -> Unmixing:
    """Return the result with its unexplained materials, and all its notes and warnings."""
    warnings = pixel_warnings(mapped, settings, skips_clipped)
    # Classes have checks of their own: their mean spectra were not what was mixed.
    if result.entries is None:
        unexplained = find_unexplained(mapped)
        is_noisy = any(warning.kind == "dim pixels" for warning in warnings)
        light = Light.of(mapped) if settings.normalize and not is_noisy else None
        if light is not None:
            unexplained = joined(unexplained, outshining(light, mapped, result.n_fixed))
        result = replace(result, unexplained=unexplained)
        warnings += unexplained_warnings(result)
        warnings += [] if light is None else dark_region_warnings(light, result)
        warnings += archetype_warnings(result, mapped.tally, settings.normalize, doubts)
    notes = [*result.notes, *pixel_notes(mapped)]
    return replace(result, notes=notes, warnings=by_harm([*result.warnings, *warnings]))
