"""A budget treats all layouts alike, and each column of a table means one thing."""

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import tnet
from tests import dense
from tnet import Layout, Network, Node, TensorDiscriminant

pytestmark = pytest.mark.usefixtures("uncalibrated")
X, y = dense.blobs((6, 5), each=20, noise=2)
SMALL = Layout.tucker((6, 5), 2)


@pytest.mark.parametrize("budget", [{"storage": 0.3}, {"max_bytes": 800}, {"tau": 0.6}])
def test_a_budget_gives_a_layout_the_ranks_that_its_family_would_get(budget):
    entries = {"tiny": Layout.tucker((6, 5), 1), "huge": Layout.tucker((6, 5), 5)}
    table = tnet.compare(
        entries | {"family": TensorDiscriminant("tucker", lam=2, **budget)}, X, y, lam=2, n_splits=1, **budget
    )
    assert table.layouts["tiny"] == table.layouts["huge"] == table.layouts["family"] != entries["tiny"]
    assert len({(row["accuracy"], row["storage"], row["sample_flops"]) for row in table.rows}) == 1
    assert "resized" in table.note


def test_a_layout_with_loops_keeps_to_the_budget():
    [row] = tnet.compare({"ring": Layout.ring((6, 5), 6, 30)}, X, y, storage=0.2, lam=1, n_splits=1).rows
    assert 0.1 < row["storage"] <= 0.2 and Layout.from_text(row["layout"]).nesting is None


@pytest.mark.parametrize(
    ("entries", "arguments", "message"),
    [
        ({"a": SMALL}, {"storage": 0.1}, "storage needs data"),
        ({"a": SMALL}, {"X": X, "y": y, "storage": 0.1, "tau": 0.1}, "only one of"),
        ({"a": SMALL}, {"X": X, "y": y, "storage": 1e-4}, "Entry 'a': .* least that would do"),
        ({"a": PCA(2)}, {"X": X, "y": y, "max_bytes": 900}, "max_bytes is for Layouts"),
        ({"a": TensorDiscriminant(SMALL, rule="mean")}, {"n_samples": 9}, "depends on data"),
    ],
)
def test_a_setting_that_cannot_apply_is_refused(entries, arguments, message):
    with pytest.raises(ValueError, match=message):
        tnet.compare(entries, **arguments)


def test_one_sample_costs_what_its_cores_take():
    flops = []
    for ring in (Layout.ring((8,) * 4, bonds, 16) for bonds in (4, 32)):
        alone = Network([*ring.network.nodes, Node("sample", ring.modes, shape=ring.shape)], ring.features)
        flops.append(tnet.compare({"ring": ring}).rows[0]["sample_flops"])
        assert flops[-1] == pytest.approx(alone.plan().flops, rel=0.2)
        assert tnet.compare({"ring": ring}, n_samples=100).rows[0]["sample_flops"] == flops[-1] + 3 * 100 * 16
    assert flops[1] > 50 * flops[0]


def test_peers_are_counted_where_that_is_possible():
    entries = {"ours": SMALL, "bare": PCA(3), "piped": make_pipeline(PCA(3), KNeighborsClassifier(1)), "other": SVC()}
    ours, bare, piped, other = (row["sample_flops"] for row in tnet.compare(entries, X, y, lam=1, n_splits=1).rows)
    assert bare == piped == 30 + 2 * 30 * 3 + 3 * 40 * 3 and other is None
    assert ours == pytest.approx(SMALL.cost(40).sample_flops, rel=0.1)


def test_what_nothing_beats_on_all_three_is_marked():
    points = [(0.1, 9, 0.8), (0.2, 5, 0.7), (0.2, 9, 0.8), (0.01, None, 0.99)]
    table = tnet.Table({"name": "n", "storage": s, "sample_flops": f, "accuracy": a} for s, f, a in points)
    assert [(row["unbeaten"], row["pareto"]) for row in table.rows] == [(0, 1), (0, 1), (0, 0), (1, 0)]
    assert str(table).count("†") == 3


def test_a_networks_memory_and_a_fits_have_their_own_headings():
    ring = Network.from_einsum("iab,jbc,kca->ijk", *[(10, 3, 3)] * 3, shapes=True)
    lines = tnet.compare({"ring": ring, "small": SMALL}, n_samples=50).to_markdown().splitlines()
    titles, _, plain, small = ([cell.strip() for cell in line.split("|")] for line in lines[:4])
    shown = [{title for title, cell in zip(titles, row, strict=True) if cell not in "–"} for row in (plain, small)]
    assert shown[0] - shown[1] == {"flops to contract", "largest array"} and {"fit memory", "flops/sample"} <= shown[1]


def test_markdown_and_latex_keep_names_as_text(tmp_path):
    table = tnet.Table(
        [{"name": "a|b_c\n<i> & $5", "storage": np.float64(0.25), "accuracy": 0.9, "accuracy_std": 0.01}]
    )
    assert r"| a\|b\_c<br>&lt;i&gt; &amp; \$5 | 90.0 ± 1.0 \* |" in table.to_markdown(tmp_path / "t.md")
    assert r"a\textbar{}b\_c \textless{}i\textgreater{} \& \$5 & 90.0 \ensuremath{\pm} 1.0" in table.to_latex()
    assert (tmp_path / "t.md").read_text("utf-8") == table.to_markdown()


def test_a_layout_that_leaves_much_of_its_budget_is_explained(monkeypatch):
    monkeypatch.setattr("tnet.selection.ranks._MOST_CYCLIC_FEATURES", 3)
    data, labels = np.random.default_rng(0).normal(size=(120, 8, 8, 4)), np.arange(120) % 2
    entries = {"chain": tnet.Layout.tt((8, 8, 4), 2), "CP": tnet.Layout.cp((8, 8, 4), 2)}
    table = tnet.compare(entries, data, labels, storage=0.1, lam=1, n_splits=1)
    assert table.rows[0]["storage"] > 0.09 > 0.05 > table.rows[1]["storage"]
    assert "left by CP: a branch with loops gets at most 3 features" in table.note and "chain" not in table.note
    swept = tnet.sweep_storage(entries, data, labels, [0.1], lam=1, n_splits=1)
    assert "left by CP at 0.1" in swept.note
    assert [row["accuracy"] for row in swept.rows] == [row["accuracy"] for row in table.rows]
