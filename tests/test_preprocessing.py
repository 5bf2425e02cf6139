import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from sparse_archetypes.preprocessing import SignSplitter


@parametrize_with_checks([SignSplitter()])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.float32])
def test_the_parts_are_non_negative_and_rebuild_the_data(dtype):
    X = np.array([[-128, 0, 5], [3, -7, 127]]).astype(dtype)
    splitter = SignSplitter()
    parts = splitter.fit_transform(X)
    assert parts.min() == 0
    assert not (parts[:, :3] * parts[:, 3:]).any()
    np.testing.assert_array_equal(splitter.inverse_transform(parts), X)


def test_names_follow_the_columns():
    splitter = SignSplitter().fit([[1, -1]])
    assert splitter.get_feature_names_out().tolist() == ["x0+", "x1+", "x0-", "x1-"]
    assert splitter.get_feature_names_out(["a", "b"]).tolist() == ["a+", "b+", "a-", "b-"]


def test_rows_that_were_not_split_are_refused():
    with pytest.raises(ValueError, match="4 columns"):
        SignSplitter().fit([[1, -1]]).inverse_transform([[1, -1]])
