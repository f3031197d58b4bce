import numpy as np
import pytest

import tnet
from tests import dense
from tests.signals import epochs
from tnet import Layout, TensorDiscriminant, TensorDiscriminantCV, TensorPCA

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


@pytest.mark.parametrize(
    "model",
    [
        TensorDiscriminant(ranks=(1, 3), lam=30, whiten=True, whiten_modes=0.02, rule="mean"),
        TensorDiscriminant(ranks=(9, 4), lam=30, whiten=True, prepare={"pad": (9, 50)}),
        TensorDiscriminantCV(effort=0.1),
    ],
)
def test_patterns_peak_where_the_signal_is_though_filters_do_not(model):
    fitted = model.fit(*epochs(600))
    channels, moments = [axes for axes in tnet.plot(fitted).axes if axes.get_xlabel().startswith("mode")][:2]
    heights = np.array([bar.get_height() for bar in channels.patches])
    steps, strengths = moments.lines[0].get_data()
    assert heights.argmax() == 2 and heights[5] < 0.5 and abs(steps[strengths.argmax()] - 30) <= 2
    filters = np.linalg.norm(fitted.components_[0], axis=1)
    assert filters[5] > 0.7 * filters[2]
