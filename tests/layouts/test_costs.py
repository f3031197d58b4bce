import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tnet
from tests import dense
from tnet import Layout, Network, Node
from tnet.network import kernels
from tnet.solver import scatter


@pytest.mark.parametrize("branches", [1, 2, 3, 6])
def test_exact_storage_is_the_papers_formula(branches):
    cost = Layout.branches((8,) * 6, branches, 5).cost(100)
    by_hand = (6 - branches) * 25 * 8 + branches * 40 + 5**branches * 100
    assert cost.parameters + cost.projections == by_hand == tnet.costs.stored_numbers(6, 8, 5, branches, 100)
    assert cost.storage == by_hand / (100 * 8**6)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [((4, 8, 6, 2000), (1, 1)), ((6, 1000, 4, 10), (5, 5)), ((2, 10**6, 2, 1), (2, 2)), ((4, 8, 1, 10), (1, 1))],
)
def test_best_number_of_branches(arguments, expected):
    assert tnet.costs.best_branches(*arguments) == expected


def test_flops_to_project_a_sample():
    assert Layout.tucker((100, 100), (2, 30)).cost(5).transform_flops == 2 * (2 * 100 * 100 + 2 * 100 * 30)


@pytest.mark.parametrize(
    "layout", [Layout.branches((8,) * 4, 3, 8), Layout.tucker((64, 64), 9), Layout.tt((8,) * 4, 6)]
)
def test_predicted_flops_are_those_that_a_fit_runs(layout, monkeypatch):
    counted = []
    multiply, gram = kernels.Product.__call__, scatter._add_gram

    def counting_product(self, a, b):
        result = multiply(self, a, b)
        left = self.left(b if self.swap else a)
        counted.append(2 * result.size * left.shape[-1] * (len(left) if self.multiply is kernels._summed_stack else 1))
        return result

    def counting_gram(width, weight, rows, *rest):
        counted.append(rows.size * width)
        gram(width, weight, rows, *rest)

    monkeypatch.setattr(kernels.Product, "__call__", counting_product)
    monkeypatch.setattr(scatter, "_add_gram", counting_gram)
    X, y = dense.blobs(layout.shape, each=200)
    tnet.TensorDiscriminant(layout, lam=1, max_iter=2, tol=0).fit(X, y)
    with_memory = layout.cost(800, n_classes=4).fit_flops
    monkeypatch.setattr(tnet.costs, "MEMORY_FLOPS", 0)
    arithmetic = tnet.costs.cost.__wrapped__(layout.numbered.wiring, layout.numbered.sizes(800), 4, 2, 4).fit_flops
    assert sum(counted) == pytest.approx(arithmetic, rel=0.12) and with_memory > arithmetic + 24 * X.size


def test_work_past_memory_is_refused_at_the_start(monkeypatch):
    monkeypatch.setattr("tnet._memory.available", lambda: 10**8)
    X = np.broadcast_to(np.float32(np.nan), (10**4, 100, 100))
    with pytest.raises(ValueError, match=r"needs about 4\d\d MB .* there is 100 MB; lower the ranks"):
        tnet.TensorDiscriminant("tucker", ranks=100).fit(X, np.arange(10**4) % 2)
    with pytest.raises(ValueError, match="800 MB"):
        Network.from_einsum("i,j", np.ones(10**4), np.ones(10**4)).contract()


@given(st.integers(0, 10**6))
def test_text_round_trip(seed):
    layout = dense.random_layout(np.random.default_rng(seed))
    again = Layout.from_text(layout.to_text())
    assert (again.to_text(), again.ranks, again.features) == (layout.to_text(), layout.ranks, layout.features)


@given(st.lists(st.text() | st.sampled_from(["modes", "a->b", "#"]), min_size=3, max_size=3, unique=True))
def test_any_name_survives_the_text_form(names):
    layout = Layout(Network([Node(names[0], names[1:], shape=(3, 2))]), names[1:2], names[2:])
    assert Layout.from_text(layout.to_text()) == layout


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("modes: a=8\np a -> x=2", "Line 2 .* expected 'name:"),
        ("modes: a=8; p: a -> x", "'x' has no size"),
        ("modes: a=8; p: a=7 -> x=2", "size 7 here, but 8 before"),
        ("modes: a=0", "whole number"),
        ("modes: a=8; p: a ->", "at least one edge"),
        ("p: a=8 -> x=2", "modes:"),
        ('modes: "a=8', "double quotes"),
    ],
)
def test_bad_text_names_the_place(text, message):
    with pytest.raises(ValueError, match=message):
        Layout.from_text(text)


@given(
    st.lists(
        st.sampled_from(["modes", "p", "a", "x", ":", "=", "2", "->", ";", '"', "\\", " ", "\n", "#"]), max_size=25
    )
)
def test_any_text_is_a_layout_or_an_error(pieces):
    try:
        layout = Layout.from_text("modes: a=4; q: a -> u=2;" + "".join(pieces))
    except ValueError as error:
        assert str(error)
    else:
        assert layout.shape == (4,)
