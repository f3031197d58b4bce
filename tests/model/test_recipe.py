"""Options take their turns by phase, by `after`, or by the integer `place` of earlier releases."""

import pytest

from tnet.model import recipe
from tnet.model.preparation.scale import Scale
from tnet.model.preparation.step import Preparation
from tnet.tasks.classification.task import Classification
from tnet.tasks.pca import PCA

PLACES = {"Reshape": 10, "Stretch": 12, "Interpolate": 14, "Clip": 20, "Fill": 30, "Pool": 40, "Scale": 50}
PLACES |= {"Motion": 70, "Spectrum": 71, "ChannelPairs": 72, "Filters": 80, "Pad": 90, "WhitenModes": 110}
PLACES |= {"Discriminant": 120, "Whitening": 130, "Refine": 140, "Normalize": 150, "Rounding": 160}
RULES = ["ClassMeans", "Prototypes", "StoredSamples"]


@pytest.fixture(autouse=True)
def own_options(monkeypatch):
    monkeypatch.setattr(recipe, "_KINDS", list(recipe._KINDS))


def names(task=Classification):
    return [kind.__name__ for kind in task.kinds()]


@pytest.mark.parametrize("place", [0, 10, 11, 13, 25, 50, 60, 71, 75, 100, 115, 120, 125, 145, 165, 200])
def test_a_place_sorts_an_option_in_where_it_always_did(place):
    mine = type("Mine", (recipe.Option,), {"place": place})
    places = PLACES | dict.fromkeys(RULES, 180) | {"Mine": place}
    assert names() == sorted(places, key=places.get)
    assert mine.follows_network() == (place >= 120)


def test_a_phase_or_another_option_gives_the_turn():
    first = type("First", (Preparation,), {"after": Scale})
    type("Another", (Preparation,), {"after": first})
    type("Lifted", (Preparation,), {"phase": "lift"})
    for task in (Classification, PCA):
        assert names(task)[6:11] == ["Scale", "First", "Another", "Lifted", "Motion"]
    with pytest.raises(ValueError, match=r"Wrong\.phase must be one of 'shape', 'repair'"):
        type("Wrong", (Preparation,), {"phase": "lifts"})
