"""Make signed features fit for archetypes, which are non-negative."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

_FLOATS = [np.float64, np.float32]


class SignSplitter(TransformerMixin, BaseEstimator):
    """Split each feature into its positive part and the size of its negative part.

    The n positive parts come first, then the n negative ones. The paper prepares its gene
    expression data this way, after Kim and Tidor (2003).

    Attributes
    ----------
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if the data had column names.

    Examples
    --------
    >>> splitter = SignSplitter()
    >>> splitter.fit_transform([[2.0, -3.0]])
    array([[2., 0., 0., 3.]])
    >>> splitter.inverse_transform([[2.0, 0.0, 0.5, 3.0]])
    array([[ 1.5, -3. ]])
    """

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Note the number and the names of the features of X, of shape (m, n)."""
        validate_data(self, X, dtype=_FLOATS)
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Return the parts of X, of shape (m, 2 n)."""
        check_is_fitted(self)
        values = validate_data(self, X, dtype=_FLOATS, reset=False)
        return np.hstack([np.maximum(values, 0), np.maximum(-values, 0)])

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        """Return signed rows of shape (m, n) from their parts; for archetypes as for samples."""
        check_is_fitted(self)
        parts, n = check_array(X, dtype=_FLOATS), self.n_features_in_
        if parts.shape[1] != 2 * n:
            raise ValueError(f"expected {2 * n} columns, two a feature, not {parts.shape[1]}")
        return parts[:, :n] - parts[:, n:]

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Return each feature's name with "+" appended, then each with "-"."""
        # The mixin checks the names against those seen in `fit`, or makes them up.
        names = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        return np.array([f"{name}{sign}" for sign in "+-" for name in names], dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
