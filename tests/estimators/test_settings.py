"""A setting takes effect, or a warning names it."""

import numpy as np
import pytest

from tests import dense
from tnet import TensorDiscriminant

pytestmark = pytest.mark.filterwarnings("error")
X, y = dense.blobs((4, 4, 4), each=60, noise=2)
CHAIN = {"layout": "tt", "ranks": (3, 5, 6), "lam": 1.0, "max_iter": 1}


@pytest.mark.parametrize("beside", [{}, {"whiten_modes": 0.3}, {"scatter": "local"}, {"refine": 2}, {"bits": 8}])
@pytest.mark.parametrize("setting", [{"init": "random"}, {"step": "cayley"}, {"max_iter": 3}, {"lam": 30.0}])
def test_the_solvers_settings_take_effect_beside_other_options(setting, beside):
    plain, changed = (TensorDiscriminant(**CHAIN | beside | more).fit_transform(X, y) for more in ({}, setting))
    assert not np.array_equal(plain, changed)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"rule": "mean", "keep": 0.1}, "keep"),
        ({"layout": "tucker", "step": "cayley"}, "step"),
        ({"scoring": "f1_macro"}, "scoring"),
        ({"layout": 1, "shape": (64,), "ranks": 1, "max_bytes": 200}, "rule='nearest'"),
        ({"blend": [TensorDiscriminant(ranks=2, lam=1, class_weight="balanced")]}, "class_weight"),
    ],
    ids=str,
)
def test_a_setting_without_effect_is_named(settings, named):
    with pytest.warns(UserWarning, match=named):
        TensorDiscriminant(**{"ranks": 2, "lam": 1} | settings).fit(X, y)


def test_whitening_modes_that_are_too_long_is_named():
    with pytest.warns(UserWarning, match="whiten_modes has no effect"):
        TensorDiscriminant(1, ranks=1, lam=1, whiten_modes=True).fit(*dense.blobs((1100,), each=3))
