"""A user's program: filters, named axes, series of unequal length, frontiers, found structures and table formats."""

import contextlib
import io
import json
import shlex

import numpy as np
import xarray as xr
from sklearn.datasets import load_digits

import tnet
from tnet import Layout, TensorDiscriminant, TensorPCA
from tnet.cli import main

digits = load_digits()
X, y, X_new, y_new = digits.images[:300], digits.target[:300], digits.images[900:1100], digits.target[900:1100]

model = TensorDiscriminant(ranks=3, lam=3, prepare={"filters": {"taps": 3, "count": 4}}).fit(X, y)
print(model.layout_, model.filters_.shape, model.n_bytes_, model.score(X_new, y_new))

named = xr.DataArray(X, dims=("sample", "row", "column"), coords={"column": list("abcdefgh")})
model = TensorDiscriminant(ranks=3, lam=3).fit(named, y)
print(model.axes_, (model.predict(named.transpose("column", "sample", "row")) == model.predict(X)).all())

series = [picture[:, : 5 + i % 4] for i, picture in enumerate(X)]
model = TensorDiscriminant(ranks=3, lam=3, prepare={"stretch": 1}).fit(series, y)
print(model.sample_shape_, model.score(series, y))

for pca in (TensorPCA("tucker", storage=0.3), TensorPCA("tt", tau=0.3), TensorPCA(Layout.tree((2, 4, 2, 4), 4))):
    rebuilt = pca.fit(X).inverse_transform(pca.transform(X_new))
    print(pca.layout_, round(pca.storage_, 6), pca.stop_reason_, f"{pca.objective_history_[-1]:.6g}")
    print(f"{np.linalg.norm(rebuilt - X_new):.5g}", pca.mean_.shape)

# Which model a search leads to is free to improve, so only what it promises is printed.
search = tnet.TensorDiscriminantCV(effort=0.05, max_flops=20_000, layouts=["cp"], n_jobs=2).fit(X, y)
print(search.score(X_new, y_new) > 0.7)
table = tnet.frontier(X, y, effort=0.05)
print(sorted(table.rows[0]), set(table.models) == {row["name"] for row in table.rows})
network = tnet.decompose(X[:20], "auto", tol=0.3, split=True)
print(np.linalg.norm(network.contract().reshape(20, 8, 8) - X[:20]) <= 0.3 * np.linalg.norm(X[:20]))
print(tnet.decompose(X[:20], "cp", ranks=3, nonnegative=True).n_parameters, (network + network).shape == network.shape)

table = tnet.compare({"grid": Layout.grid((2, 4, 2, 4), 2, 2, 4), "mera": Layout.mera((2, 4, 2, 4), 2, 4)})
print([row["sample_flops"] for row in table.rows], "grid" in table.to_markdown(), "mera" in table.to_latex())

np.save("cube.npy", X[:20])
for line, keys in {
    "decompose cube.npy --structure tucker --ranks 3 -o cube.tnet": ["shape", "parameters"],
    "export cube.tnet -o back.npy": ["file"],
}.items():
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*shlex.split(line), "--json"]) == 0
    print([json.loads(out.getvalue())[key] for key in keys])
