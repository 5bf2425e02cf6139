"""A format is declared in one module, and found without being listed."""

import sys
from collections import Counter

import pytest

from sparse_archetypes import read_cube
from sparse_archetypes.io import readers
from sparse_archetypes.io.readers.formats import FORMAT_OPTIONS, all_endings, all_formats
from sparse_archetypes.io.reading import looks_like_cube

NEW_FORMAT = """
import numpy as np
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.stored import StoredImage, named_axes

def read(path, request):
    return StoredImage(np.full((2, 3, 4), request.series or 0), named_axes("YXC"), 2)

FORMAT = Format("toy", read, endings=(".toy",), signatures=(b"TOY!",), options=("series",))
"""


@pytest.fixture
def toy_format(tmp_path, monkeypatch):
    package = tmp_path / "modules" / "toys"
    package.mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "toy.py").write_text(NEW_FORMAT)
    monkeypatch.setattr(readers, "__path__", [*readers.__path__, str(package.parent)])
    all_formats.cache_clear()
    yield
    all_formats.cache_clear()
    for name in ("toys", "toys.toy"):
        del sys.modules[f"{readers.__name__}.{name}"]


def test_one_new_module_adds_a_format(tmp_path, toy_format):
    (tmp_path / "by_ending.TOY").write_bytes(b"?")
    (tmp_path / "by_signature.tif").write_bytes(b"TOY!")
    assert ".toy" in all_endings()
    for name in ("by_ending.TOY", "by_signature.tif"):
        assert read_cube(tmp_path / name, series=7).data.max() == 7
        assert looks_like_cube(tmp_path / name)
        with pytest.raises(ValueError, match="variable does not apply"):
            read_cube(tmp_path / name, variable="a")


def test_declarations_agree_with_each_other():
    formats = all_formats().values()
    endings = Counter(ending for each in formats for ending in each.endings)
    assert max(endings.values()) == 1
    assert all(ending == ending.lower() and ending[0] == "." for ending in all_endings())
    assert {option for each in formats for option in each.options} == set(FORMAT_OPTIONS)
