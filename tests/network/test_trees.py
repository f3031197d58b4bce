import itertools
import math
import random

import pytest
from hypothesis import given, settings

from tests.network.test_contraction import seeds
from tnet import Layout
from tnet.network.trees import Tree, modes_of, resized


def edited(tree):
    return [edit() for edit in tree.regroupings()] + [tree.split(*split) for split in tree.splits()]


def is_laminar(groups):
    return all(a <= b or b <= a or not a & b for a, b in itertools.combinations(groups, 2))


def reached(start):
    found, waiting = {start}, [start]
    for tree in waiting:
        waiting += [other for other in set(edited(tree)) if other not in found and not found.add(other)]
    return found


@settings(max_examples=40)
@given(seeds)
def test_every_edit_gives_a_valid_tree(seed):
    choose, tree = random.Random(seed).choice, Tree.of([(12,), (7,), (8,)])
    for _ in range(12):
        tree = choose(edited(tree))
    for other in [*edited(tree), tree.without_idle_cuts()]:
        modes = frozenset(range(len(other.shape)))
        assert [math.prod(axis) for axis in other.axes] == [12, 7, 8] and min(other.shape) > 1
        assert is_laminar(other.groups) and all(group and group <= modes for group in other.groups)
        for node, members in other.members.items():
            assert sorted(mode for member in members for mode in modes_of(member)) == sorted(node or modes)
    assert Layout.nested(tree.shape, tree.nesting, 2).shape == tree.shape


@pytest.mark.parametrize("cuts", [[[(2,)], [(3,)], [(5,)], [(7,)]], [[(6,), (2, 3), (3, 2)], [(4,), (2, 2)]]])
def test_every_tree_can_be_reached_and_leads_back(cuts):
    every = set()
    for axes in itertools.product(*cuts):
        modes = range(sum(map(len, axes)))
        subsets = [frozenset(each) for size in modes for each in itertools.combinations(modes, size + 1)]
        families = [()]
        for subset in subsets:
            families += [(*family, subset) for family in families if is_laminar((*family, subset))]
        every |= {Tree.of(axes, family) for family in families}
    assert reached(max(every, key=lambda tree: (len(tree.groups), tree.axes))) == every


def test_each_edit_does_what_its_name_says():
    tree = Tree.of([(6,), (4,), (5,)], [[0], [0, 1]])
    assert tree.nesting == [((0,), 1), 2]
    assert tree.add_node([frozenset({0, 1}), 2]).nesting == [(((0,), 1), 2)]
    assert tree.remove_node(frozenset({0, 1})).nesting == [(0,), 1, 2]
    assert tree.move(frozenset({0}), None).nesting == [(0,), (1,), 2]
    assert tree.move(2, frozenset({0})).nesting == [((0, 2), 1)]
    cut = tree.split(0, 2)
    assert (cut.axes, cut.nesting) == (((2, 3), (4,), (5,)), [((0, 1), 2), 3])
    assert cut.without_idle_cuts() == tree
    assert cut.move(1, None).fuse(1, 0).nesting == [0, (1,), 2]


def test_resizing_moves_small_ranks_and_keeps_them_positive():
    assert list(map(resized, (1, 2, 10, 1, 7), (1.1, 0.9, 1.5, 0, 1))) == [2, 1, 15, 1, 7]
