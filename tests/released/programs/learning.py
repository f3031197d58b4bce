"""A user's program: the estimators, the baselines and comparisons."""

import json
import pickle

import numpy as np
from sklearn.base import clone
from sklearn.datasets import load_digits, load_iris
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV

import tnet

digits = load_digits()
X, y, X_new, y_new = digits.images[:300], digits.target[:300], digits.images[900:1100], digits.target[900:1100]

for model in (
    tnet.TensorDiscriminant(),
    tnet.TensorDiscriminant("tt", shape=(2, 4, 2, 4), ranks=(2, 6, 8, 9), lam=1.0, max_iter=2, tol=0.1, step="cayley"),
    tnet.TensorDiscriminant("2wtt", storage=0.2, whiten=True, n_components=8, normalize=True, rule="segment"),
    tnet.TensorDiscriminant("tucker", tau=0.4, lam=0.3, scatter="local", keep=0.5, verbose=False),
    tnet.TensorDiscriminant(2, ranks=3, lam=3, refine=3, init="random", random_state=1),
):
    features = model.fit_transform(X, y)
    print(model.layout_, model.lam_, round(model.storage_, 6), model.n_iter_, model.stop_reason_, features.shape)
    print(f"{model.objective_history_[-1]:.4g}", model.projections_.shape, model.head_ is None, model.offset_ is None)
    print(model.score(X_new, y_new), pickle.loads(pickle.dumps(model)).predict(X_new.reshape(200, -1))[:12])

flowers, kinds = load_iris(return_X_y=True)  # two of them are the same
model = tnet.TensorDiscriminant(ranks=2, lam=1).fit(flowers, kinds)
print(model.projections_.shape, model.storage_ == model.layout_.storage(150), model.score(flowers, kinds))

pca = tnet.TensorPCA("2wtt", ranks=4).fit(X)
print(pca.mean_.shape, round(pca.storage_, 6), f"{np.square(pca.inverse_transform(pca.transform(X)) - X).mean():.4g}")

# Which model a search finds is free to improve, so only what it promises is printed.
search = tnet.TensorDiscriminantCV(0.2, shape=(8, 8), lam="auto", rule="auto", effort=0.1, max_seconds=60).fit(X, y)
print(search.budget_, search.storage_ <= 0.2, search.best_score_ > 0.9, search.score(X_new, y_new) > 0.8)
print(search.layout_ == search.best_params_["layout"], search.trials_[0]["name"], len(search.transform(X_new)))
print((clone(search.best_estimator_).fit(X, y).predict(X_new) == search.predict(X_new)).all())
print(GridSearchCV(tnet.TensorDiscriminant(ranks=3), {"lam": [0.1, 10]}, cv=2).fit(X, y).best_params_)

for name in ("LDA", "TwoDLDA", "DATER", "DGTDA", "CMDA", "MPS", "TTPCA", "TTNPE", "STTM"):
    baseline = getattr(tnet.baselines, name)(ranks=3).fit(X, y)
    print(name, round(baseline.storage_, 6), baseline.score(X_new, y_new))

entries = {"two": tnet.Layout.branches((8, 8), 2, 3), "PCA": PCA(9)}
table = tnet.compare(entries, X, y, n_splits=2, train_size=0.4, random_state=3, checkpoint="scores.jsonl")
for other in (
    table,
    tnet.sweep_storage({"ours": tnet.TensorDiscriminant(lam=3)}, X, y, budgets=(0.1, 0.2), n_splits=1),
    tnet.sweep_samples({"ours": tnet.TensorDiscriminant(ranks=3, lam=3)}, X, y, per_class=(3, 10), n_splits=1),
):
    print([(r["name"], round(r["accuracy"], 6), round(r["storage"], 6), r["unbeaten"]) for r in other.rows])
print(list(table.layouts), json.loads(table.to_json())[0]["n_splits"], table.to_csv()[:5], len(tnet.Table(table.rows)))
print(tnet.compare({"two": entries["two"]}, n_samples=500).rows[0]["storage"])
print(tnet.plot(table, "plot.png", x="storage", y="accuracy").axes[0].get_ylabel())
tnet.report(table, "report.html", title="Digits")
