import numpy as np
import pytest

from sparse_archetypes.progress import Reporter


def test_parts_nest_and_keep_to_their_stretch():
    updates = []
    part = Reporter(updates.append).part(0.2, 0.6, "Fitting").part(0.5, 1)
    for done in (0, 0.5, 7):
        part(done)
    assert [update.fraction for update in updates] == pytest.approx([0.4, 0.5, 0.6])
    assert {update.stage for update in updates} == {"Fitting"}


def test_only_spectra_that_exist_are_converted():
    updates = []
    report = Reporter(updates.append).converting(np.negative)
    report(0)
    report(1, np.ones((1, 2)))
    assert updates[0].spectra is None and updates[1].spectra.tolist() == [[-1, -1]]
