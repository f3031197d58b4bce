"""An estimate of a fitted model's accuracy, from its training data alone."""

from typing import Any

import numpy as np
from sklearn.base import clone

from tnet.estimators.validation import Labelled, folds
from tnet.solver.samples import Samples

_FOLDS = 5
_ENOUGH_HELD_OUT = 1000
_MOST_BYTES = 2**27


def validated_accuracy(model: Any, X: Any, y: Any, seed: int) -> tuple[float | None, int]:
    """The accuracy of the model's final settings, refitted on fresh folds, and how many samples were held out.

    The settings themselves were chosen on all these samples, so the figure can be a little hopeful. Of very large
    data a subset is used, which makes it cautious.
    """
    final = getattr(model, "best_estimator_", model)
    fixed = {
        "layout": final.layout_,
        "lam": final.lam_,
        "n_components": None if final.head_ is None else final.head_.shape[1],
    }
    twin = clone(final).set_params(**fixed, **dict.fromkeys(("shape", "ranks", "tau", "storage")))
    random = np.random.RandomState(seed + 1)
    data = Labelled(Samples(X), np.unique(y, return_inverse=True)[1]).bounded(
        max(_MOST_BYTES // X[0].nbytes, 16), random
    )
    hits: list[bool] = []
    for kept, held in folds(data.codes, _FOLDS, random):
        if len(hits) < _ENOUGH_HELD_OUT and len(np.unique(data.codes[kept])) > 1:
            twin.fit(data.samples.take(kept).gathered(), data.codes[kept])
            hits += (twin.predict(data.samples.take(held).gathered()) == data.codes[held]).tolist()
    return (float(np.mean(hits)) if hits else None), len(hits)
