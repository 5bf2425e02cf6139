import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparse_archetypes import Spectra, load, unmix, unmix_classes

MAPS = ("signal", "cover", "abundances", "amounts")


@pytest.fixture
def result(scene, scene_spectra):
    scene[5, 6] = np.nan
    return unmix(scene, 3, fixed_spectra=Spectra(scene_spectra, names=["oak", "soil", "elm"]))


def test_a_class_has_the_sum_of_its_members(result, scene_weights, scene_spectra):
    merged = result.merged({"Trees": [0, "elm"]})

    assert merged.names == ["Trees", "soil"]
    joining = np.array([[1, 0], [0, 1], [1, 0]])
    true_signal = scene_weights * scene_spectra.sum(axis=1)
    assert_allclose(merged.cover[:5], scene_weights[:5] @ joining, atol=1e-3)
    assert_allclose(merged.signal[:5], true_signal[:5] @ joining, atol=1e-3)
    for name in (*MAPS, "shares"):
        assert_allclose(getattr(merged, name), getattr(result, name) @ joining, atol=1e-5)
    assert_array_equal(merged.labels, np.array([0, 1, 2, 1])[result.labels])
    assert merged.notes[-1] == "Merged oak, elm into Trees."
    assert result.names == ["oak", "soil", "elm"]


def test_merging_twice_is_merging_once(result):
    once = result.merged({"All": [0, 1, 2]})
    twice = result.merged({"Trees": [0, 2]}).merged({"All": ["Trees", "soil"]})
    for name in (*MAPS, "spectra", "labels"):
        assert_allclose(getattr(twice, name), getattr(once, name), rtol=1e-5)


def test_shade_adds_no_cover_to_its_class(result):
    result.spectra[2] *= 1e-6
    assert_allclose(result.merged({"Trees": [0, 2]}).cover, result.cover[..., :2], rtol=1e-5)


def test_lazy_maps_stay_lazy(result):
    names = ("abundances", "amounts", "labels")
    lazy = result.replace(**{name: da.from_array(getattr(result, name), 2) for name in names})
    for name in (*MAPS, "labels"):
        values = getattr(lazy.merged({"Trees": [0, 2]}), name)
        assert isinstance(values, da.Array)
        assert_allclose(values, getattr(result.merged({"Trees": [0, 2]}), name), rtol=1e-6)


def test_a_merged_result_is_saved_with_its_signal(result, tmp_path):
    merged = result.replace(data_kind="reflectance").merged({"Trees": [0, 2]})
    loaded = load(merged.save(tmp_path))
    for name in (*MAPS, "labels"):
        assert_array_equal(getattr(loaded, name), getattr(merged, name))


def test_only_true_classes_cannot_be_applied(result, scene):
    assert result.merged({"Ground": "soil"}).apply(scene).names == ["Ground", "oak", "elm"]
    with pytest.raises(ValueError, match="before the merge"):
        result.merged({"Trees": [0, 2]}).apply(scene)


def test_the_entries_of_joined_classes_are_weighed_by_cover(scene, scene_spectra, scene_weights):
    library = Spectra(scene_spectra, names=["oak", "soil", "elm"])
    merged = unmix_classes(scene, library, ["a", "b", "c"]).merged({"Trees": ["a", "c"]})
    oak, _, elm = scene_weights.sum(axis=(0, 1))
    expected = {"oak": oak / (oak + elm), "elm": elm / (oak + elm)}
    assert merged.entries == {"Trees": pytest.approx(expected, abs=0.02), "b": {"soil": 1}}


@pytest.mark.parametrize(
    ("classes", "message"),
    [
        ([0, 2], "must be like"),
        ({"Trees": []}, "has no archetype"),
        ({"Trees": [0, 3]}, "3 is not one archetype"),
        ({"Trees": ["ash"]}, "'ash' is not one archetype"),
        ({"Trees": [0, 2], "Oaks": ["oak"]}, "more than once"),
        ({"soil": [0, 2]}, "already names"),
    ],
)
def test_a_mistake_is_named(result, classes, message):
    with pytest.raises(ValueError, match=message):
        result.merged(classes)
