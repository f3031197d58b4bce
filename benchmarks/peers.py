"""What users would otherwise pick, from scikit-learn."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline


class BudgetedPCA(ClassifierMixin, BaseEstimator):
    """Randomized PCA with as many components as `storage` holds, and at least one; then the nearest neighbour."""

    def __init__(self, storage: float = 0.02) -> None:
        self.storage = storage

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        n, size = X.shape
        count = max(1, min(int((self.storage * X.size - size) // (n + size)), n, size))
        pca = PCA(count, svd_solver="randomized", random_state=0)
        self.pipeline_ = make_pipeline(pca, KNeighborsClassifier(1, algorithm="brute")).fit(X, y)
        self.storage_ = (size + count * (n + size)) / X.size
        return self

    def predict(self, X: np.ndarray) -> Any:
        return self.pipeline_.predict(X)


def shrinkage_lda(components: int) -> Any:
    """After PCA, as scikit-learn would otherwise form a covariance of pixels by pixels for every class."""
    lda = LinearDiscriminantAnalysis(solver="eigen", shrinkage="auto")
    return make_pipeline(PCA(components, random_state=0), lda, KNeighborsClassifier(1, algorithm="brute"))


def raw_pixels() -> Any:
    return KNeighborsClassifier(1, algorithm="brute")


class RowSpace(TransformerMixin, BaseEstimator):
    """Rows too long for a covariance matrix, in an orthonormal basis of their span. Shorter rows pass as they are."""

    def fit(self, X: np.ndarray, y: Any = None) -> Self:
        self.pca_ = PCA(len(X) - 1, svd_solver="full").fit(X) if X.shape[1] > max(4096, len(X)) else None
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        return X if self.pca_ is None else self.pca_.transform(X)
