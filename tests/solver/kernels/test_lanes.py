"""Compiled lanes against their own Python bodies, which are plain NumPy."""

import numpy as np
import pytest

from sparse_archetypes.solver.kernels import lanes
from sparse_archetypes.solver.kernels.compiling import lean_kernel
from sparse_archetypes.solver.kernels.lanes import WIDTH


def every_operation(source, target):
    x, y = lanes.load(source, 0, 1), lanes.load(source, 1, 2)
    lanes.prefetch(source, 99, 99)
    lanes.store(target, 8, 0, x * y - x * 2 + lanes.spread(3))
    lanes.store(target, 9, 0, lanes.larger(x, y) - lanes.smaller(x, y))
    lanes.store(target, 10, 0, lanes.kept(x, x < y) + (x == y))
    target[11, 0] = lanes.total(y)
    lanes.turn_square(source, 2, 0, target)


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.uint32, np.float32, np.float64])
def test_compiled_lanes_do_what_their_python_bodies_do(dtype):
    source = np.random.default_rng(0).integers(-100, 100, (10, 40)).astype(dtype)
    if dtype == np.uint32:
        source = (source // 2**24) * 2**24  # exact in float32, and beyond int32
    source[0, 1] = source[1, 2]
    if source.dtype.kind == "f":
        source[0, 5] = np.nan
    expected, found = np.zeros((2, 12, WIDTH), np.float32)
    every_operation(source, expected)
    lean_kernel(every_operation)(source, found)
    np.testing.assert_allclose(found, expected, rtol=1e-6)
