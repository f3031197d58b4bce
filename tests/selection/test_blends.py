import dask.array as da
import numpy as np
import pytest
from sklearn.base import clone

import tnet
from tests.signals import two_clues
from tnet import TensorDiscriminant, TensorDiscriminantCV


def test_a_blend_is_one_model(tmp_path):
    (data, labels), (new, truth) = two_clues(160, 0), two_clues(200, 1)
    common = {"ranks": (3, 6), "lam": 30, "whiten": True, "max_iter": 2}
    first, second = (
        TensorDiscriminant(**common),
        TensorDiscriminant(**common, rule="mean", prepare={"spectrum": (1, 1)}),
    )
    blend = clone(first).set_params(blend=[second]).fit(data, labels)
    alone = [member.fit(data, labels) for member in (first, second)]
    assert blend.score(new, truth) > max(member.score(new, truth) for member in alone) + 0.1
    assert blend.storage_ == pytest.approx(sum(member.storage_ for member in alone))
    np.testing.assert_array_equal(blend.transform(new), first.transform(new))
    np.testing.assert_array_equal(blend.predict_proba(new).argmax(axis=1), blend.predict(new))
    np.testing.assert_array_equal(blend.predict(da.from_array(new, (70, 5, 64))), blend.predict(new))
    tnet.save(blend, tmp_path / "blend")
    np.testing.assert_array_equal(tnet.load(tmp_path / "blend").predict_proba(new), blend.predict_proba(new))
    assert "spectrum → network → rule 'mean'" in tnet.draw(blend).dot and len(tnet.plot(blend).axes) == 3


def test_the_search_blends_within_its_budget_and_the_blend_fits_again(tmp_path):
    data, labels = two_clues(160, 0)
    search = TensorDiscriminantCV(0.4, effort=0.1).fit(data, labels)
    new, truth = two_clues(200, 1)
    assert search.best_params_["blend"] and search.storage_ <= 0.4 and search.score(new, truth) > 0.9
    again = clone(search.best_estimator_).fit(data, labels)
    assert again.storage_ == search.storage_ and (again.predict(new) == search.predict(new)).all()
    tnet.report(search, tmp_path / "page.html")
    assert all(text in (tmp_path / "page.html").read_text("utf-8") for text in ("a blend of", "What it looks at"))
