import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import load_digits

from tests import dense
from tnet import TensorDiscriminant
from tnet.model import quantization as rounding

X, y = dense.blobs((6, 5, 4), each=40, noise=2)
DIGITS = load_digits()


@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (4, 2)])
def test_nibbles_round_trip(shape):
    levels = np.random.default_rng(0).integers(-8, 8, shape, np.int8)
    packed = rounding.to_nibbles(levels)
    assert packed.nbytes == (levels.size + 1) // 2 and (rounding.from_nibbles(packed, shape) == levels).all()


@pytest.mark.parametrize(("bits", "loss"), [(8, 0.005), (4, 0.02)])
def test_rounding_costs_little(bits, loss):
    model = TensorDiscriminant(ranks=6, lam=3, whiten=True, n_components=20)
    scores = [
        m.fit(DIGITS.images[:900], DIGITS.target[:900]).score(DIGITS.images[900:], DIGITS.target[900:])
        for m in (model, clone(model).set_params(bits=bits))
    ]
    assert scores[1] > scores[0] - loss


def test_one_sample_needs_no_plan_and_no_threads(monkeypatch):
    model = TensorDiscriminant(max_bytes=300, lam=1).fit(X, y)
    expected = model.predict(np.tile(X, (9, 1, 1, 1)))[:160]
    model.predict(X[:1])
    for name in ("tnet.layouts.contractions._plan", "tnet.layouts.contractions._streamed", "tnet.data.threads._blas"):
        monkeypatch.setattr(name, None)
    assert [model.predict(sample[None])[0] for sample in X] == list(expected)
