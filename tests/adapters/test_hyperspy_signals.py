from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparse_archetypes import read_cube
from sparse_archetypes.adapters.inputs import as_cube


def stand_in(data, *axes):
    """As much of a signal as is read. HyperSpy lists each kind of axis in reverse."""
    listed = [SimpleNamespace(index_in_array=i, **axis) for i, axis in enumerate(axes)][::-1]
    manager = SimpleNamespace(
        navigation_axes=[axis for axis in listed if axis.navigate],
        signal_axes=[axis for axis in listed if not axis.navigate],
    )
    metadata = SimpleNamespace(get_item={"General.title": "map"}.get)
    return SimpleNamespace(data=data, axes_manager=manager, metadata=metadata)


@pytest.mark.parametrize("is_transposed", [False, True])
def test_the_axis_of_energy_holds_the_bands(scene, is_transposed):
    energy = {"name": "Energy", "units": "keV", "axis": np.arange(8) ** 2, "navigate": False}
    y, x = ({"units": "nm", "scale": step, "navigate": not is_transposed} for step in (2, 3))
    signal = stand_in(da.from_array(scene), y, x, energy)
    if is_transposed:
        signal = stand_in(np.moveaxis(signal.data, -1, 0), energy | {"navigate": True}, y, x)
    cube = as_cube(signal)
    assert hasattr(cube.data, "dask")
    assert_array_equal(cube.data, scene)
    assert (cube.wavelengths[3], cube.wavelength_unit, cube.pixel_size) == (9, "keV", (2, 3))


@pytest.mark.parametrize("change", ["none", "transposed", "lazy", "uneven", "cropped"])
def test_a_signal_gives_what_its_file_gives(scene, tmp_path, change):
    hs = pytest.importorskip("hyperspy.api")
    signal = hs.signals.Signal1D(scene)
    for axis, name, unit in ((0, "x", "µm"), (1, "y", "µm"), (2, "Energy loss", "eV")):
        described = signal.axes_manager[axis]
        described.name, described.units, described.scale, described.offset = name, unit, 1 + axis, 5
    if change == "uneven":
        signal.axes_manager[2].convert_to_non_uniform_axis()
    changes = {"transposed": signal.T, "lazy": signal.as_lazy(), "cropped": signal.isig[2:]}
    changes.get(change, signal).save(tmp_path / "x.hspy")
    cube, right = as_cube(changes.get(change, signal)), read_cube(tmp_path / "x.hspy")
    assert_array_equal(cube.data, right.data)
    assert_allclose(cube.wavelengths, (5 + 3 * np.arange(8))[-cube.n_bands :])
    assert cube.wavelength_unit == "eV"
    for name in ("axis_names", "pixel_size", "pixel_units"):
        assert getattr(cube, name) == getattr(right, name)
