import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices

from sparse_archetypes.blocks.file_view import FileView, check_still_mapped

SHAPE = (5, 40, 300)


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    path = tmp_path_factory.mktemp("view") / "values.npy"
    np.save(path, np.arange(np.prod(SHAPE), dtype=">i4").reshape(SHAPE))
    return np.load(path, mmap_mode="r")


@given(basic_indices(SHAPE, min_dims=1, allow_ellipsis=False), st.booleans())
@settings(derandomize=True, max_examples=150, deadline=None)
def test_reading_any_view_gives_what_the_map_gives(mapped, index, is_turned):
    index = index if isinstance(index, tuple) else (index,)
    np.testing.assert_array_equal(FileView.of(mapped).part(index).read(), mapped[index])
    view = mapped[index].T if is_turned else mapped[index]
    if view.size:
        np.testing.assert_array_equal(FileView.of(view).read(), view)


@pytest.mark.skipif(sys.platform == "win32", reason="a mapped file cannot be cut short there")
def test_a_file_that_was_cut_short_is_an_error_and_no_crash(tmp_path):
    np.save(tmp_path / "values.npy", np.ones(SHAPE))
    mapped = np.load(tmp_path / "values.npy", mmap_mode="r")
    np.save(tmp_path / "values.npy", np.ones(3))
    for use in (FileView.of(mapped).read, lambda: check_still_mapped(mapped[2:])):
        with pytest.raises(OSError, match=r"values\.npy has changed"):
            use()
