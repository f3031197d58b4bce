"""The search's policy, against a judge that fits nothing. A recipe is a name here, and its score is looked up."""

import math

import pytest

from tnet.selection.search import Phase, Search


class Table:
    """A judge of five folds. A recipe takes 1 unit of work on all of them, unless `costs` says otherwise."""

    n_folds, first_look = 5, 1

    def __init__(self, scores, error=0.01, costs=(), early=()):
        self.scores, self.error, self.costs, self.early = scores, error, dict(costs), dict(early)
        self.spent, self.folds = 0.0, {}

    def work(self, recipes, n_folds):
        return sum(self.costs.get(each, 1) * max(n_folds - self.folds.get(each, 0), 0) / 5 for each in recipes)

    def run(self, recipes, n_folds):
        self.spent += self.work(recipes, n_folds)
        self.folds |= {each: max(n_folds, self.folds.get(each, 0)) for each in recipes}
        return list(recipes)

    def miss_rate(self, recipe):
        return 1.0

    def lead(self, challenger, incumbent, n_folds):
        assert min(self.folds[challenger], self.folds[incumbent]) >= n_folds
        scores = self.scores | self.early if n_folds < 5 else self.scores
        return scores[challenger] - scores[incumbent], self.error


def suffix(ending, known):
    """Make the move that adds an ending to a recipe's name."""
    return lambda recipe: [recipe + ending] if recipe + ending in known else []


def search(judge, work=100):
    seeds = [name for name in judge.scores if len(name) == 1]
    cheap, dear, blend = ([suffix(ending, judge.scores) for ending in each] for each in ("xy", "T", "+"))
    return Search(judge, work).run(seeds, cheap, dear, *blend)


def test_every_phase_adds_its_part():
    scores = {"a": 0.5, "b": 0.6, "c": 0.4, "ax": 0.55, "by": 0.7, "byx": 0.8, "byxT": 0.85, "byxT+": 0.87}
    assert search(Table(scores | {"byxT++": 0.9, "byxT+++": 0.5})) == "byxT++"


@pytest.mark.parametrize("challenger", ["b", "ax"])
@pytest.mark.parametrize(("gain", "wins"), [(0.005, False), (0.02, True)])
def test_the_default_stays_unless_it_is_clearly_beaten(challenger, gain, wins):
    assert search(Table({"a": 0.5, challenger: 0.5 + gain})) == (challenger if wins else "a")


def test_tuning_needs_only_a_gain_and_a_blend_only_no_harm():
    assert search(Table({"a": 0.5, "aT": 0.502, "aT+": 0.5, "aT++": 0.48})) == "aT+"
    assert search(Table({"a": 0.5, "aT": 0.499})) == "a"


def test_a_race_drops_those_that_trail_and_is_decided_on_all_folds():
    judge = Table({"a": 0.5, "b": 0.3, "c": 0.55, "d": 0.6}, early={"c": 0.9})
    assert search(judge) == "d" and judge.folds == {"a": 5, "b": 1, "c": 5, "d": 5}


def test_few_reach_the_last_round():
    judge = Table({chr(97 + i): 0.5 + i / 100 for i in range(26)})
    assert search(judge) == "z" and sum(count == 5 for count in judge.folds.values()) < 7


@pytest.mark.parametrize("work", [0.1, 3, 10, 30, 100])
def test_the_work_stays_near_the_budget(work):
    judge = Table({"a" + "x" * i: i / 10 for i in range(200)} | {chr(200 + i): -1 for i in range(500)})
    search(judge, work)
    assert 0.5 * work <= judge.spent <= max(work, 1)


def test_a_dear_seed_is_passed_over_but_dear_tuning_is_tried():
    judge = Table({"a": 0.5, "b": 0.9, "c": 0.6, "cT": 0.7}, costs={"b": 20, "cT": 20})
    assert search(judge) == "cT" and "b" not in judge.folds


def test_challengers_past_the_budget_are_never_made():
    def challengers():
        yield from "bcdefgh"
        pytest.fail("The race asked for more challengers than it could pay for.")

    assert Search(Table(dict.fromkeys("abcdefgh", 0.5)), 1.2).race("a", challengers(), Phase()) == "a"


def test_the_best_so_far_stays_when_time_is_up():
    judge = Table({"a": 0.5, "b": 0.9})
    judge.work = lambda recipes, n_folds: math.inf
    assert search(judge) == "a" and "b" not in judge.folds


def test_required_seeds_are_raced_whatever_they_cost_and_leave_the_work_to_the_others():
    judge = Table({"a": 0.5, "mine": 0.502, "b": 0.7}, costs={"mine": 1000})
    assert Search(judge, 0.0).run(["a", "b"], [], [], lambda _: [], required=["mine"]) == "mine"
    judge = Table(judge.scores, costs=judge.costs)
    assert Search(judge, 10.0).run(["a", "b"], [], [], lambda _: [], required=["mine"]) == "b"


def test_a_nearly_flawless_incumbent_gets_less_work():
    spent = []
    for miss_rate in (1.0, 0.002):
        judge = Table(dict.fromkeys(range(60), 0.5))
        judge.miss_rate = lambda recipe, rate=miss_rate: rate
        Search(judge, 50).race(0, range(1, 60), Phase())
        spent.append(judge.spent)
    assert 0 < spent[1] < spent[0] / 3


@pytest.mark.parametrize(("patience", "found"), [(3, "a"), (math.inf, "z")])
def test_a_search_gives_up_on_seeds_that_bring_nothing(patience, found):
    judge = Table(dict.fromkeys("bcdefghijklmnopqrstuvwxy", 0.3) | {"a": 0.5, "z": 0.9})
    assert Search(judge, 100, patience=patience).run(sorted(judge.scores), [], [], lambda _: []) == found


def test_each_gain_renews_the_patience_and_tuning_needs_none():
    scores = {"a" + "x" * count: 0.1 * (1 + count) for count in range(8)} | {"axxxxxxxT": 0.9}
    moves = [suffix("x", scores)], [suffix("T", scores)], lambda _: []
    assert Search(Table(scores, costs={"axxxxxxxT": 9}), 100, patience=2).run(["a"], *moves) == "axxxxxxxT"
