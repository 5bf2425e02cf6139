"""What turns the widget's controls into a call: presets, band ranges and corrections."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparse_archetypes as sa
from sparse_archetypes.plugin.workbench.band_ranges import format_ranges, parse_ranges
from sparse_archetypes.plugin.workbench.draft import Draft
from sparse_archetypes.plugin.workbench.presets import guess_preset


@settings(derandomize=True)
@given(st.lists(st.booleans(), min_size=1))
def test_band_ranges_read_back(chosen):
    assert parse_ranges(format_ranges(np.array(chosen)), len(chosen)).tolist() == chosen


@pytest.mark.parametrize("text", ["8", "3-1", "-1", "a", "1--2", "²"])
def test_bad_band_ranges_are_refused(text):
    with pytest.raises(ValueError, match="from 0 to 7"):
        parse_ranges(text, 8)


@pytest.mark.parametrize(
    ("fields", "preset"),
    [
        ({}, "General"),
        ({"band_axis_name": "T"}, "Movie"),
        ({"source": "cells.LSM"}, "Fluorescence"),
        ({"pixel_units": ("µm", "µm")}, "Fluorescence"),
        ({"pixel_units": ("µm", "µm"), "wavelengths": np.arange(8) + 1600}, "General"),
        ({"wavelengths": np.arange(8) + 1600, "wavelength_unit": "nm"}, "Reflectance"),
    ],
)
def test_the_preset_follows_the_metadata(scene, fields, preset):
    assert guess_preset(sa.Cube(scene, **fields)) == preset


def test_names_and_colours_follow_the_spectra_not_their_order(scene):
    first = sa.unmix(scene, 3)
    first.names[0] = "clay"
    second = sa.unmix(scene, 3)
    second.spectra = second.spectra[::-1]
    second.warnings = ["Archetype 1 and Archetype 3 are nearly the same."]
    Draft.of(first).pass_on(second)
    assert second.warnings == ["Archetype 3 and clay are nearly the same."]
    assert (second.names, second.colors) == (first.names[::-1], first.colors[::-1])


def test_only_a_corrected_table_steers_the_next_run(scene):
    draft = Draft.of(sa.unmix(scene, 3, bands=range(7)))
    assert draft.options(3, sa.Cube(scene)) == {}
    draft.add("marked", np.ones(8), locked=False)
    starts = draft.options(2, sa.Cube(scene))["start_spectra"]
    assert starts.shape == (2, 8) and np.isfinite(starts).all() and (starts[0] == 1).all()
