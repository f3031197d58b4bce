import numpy as np
import pytest

from tests import dense
from tnet import Layout, TensorDiscriminant, TensorPCA

X, y = dense.blobs((6, 5, 4), each=40, noise=2)


@pytest.mark.parametrize(
    "model",
    [
        TensorDiscriminant(Layout.cp((30, 4), 3), lam=1, max_iter=1),
        TensorDiscriminant(ranks=3, whiten=True, n_components=2, whiten_modes=True, normalize=False),
        TensorPCA(ranks=2),
    ],
)
def test_components_are_the_linear_map(model):
    components = model.fit(X, y).components_
    assert components.shape[1:] == (6, 5, 4)
    np.testing.assert_allclose(
        np.tensordot(X - getattr(model, "mean_", 0), components, ((1, 2, 3),) * 2), model.transform(X), atol=1e-9
    )
