"""A user's program: an option of their own, which takes its turn by the integer `place`."""

from dataclasses import dataclass

import numpy as np

import tnet
from tnet.model.preparation.step import Preparation, Step


class Unsigned(Preparation):
    name = "unsigned"
    place = 60

    def steps(self, prepared):
        return [UnsignedStep()]

    def describe(self, recipe):
        return "forgets the signs"

    @classmethod
    def seeds(cls, recipe, context):
        return [recipe, recipe.with_option(cls())]


@dataclass(frozen=True, eq=False)
class UnsignedStep(Step):
    name = "unsigned"

    def apply(self, x):
        return np.abs(x)

    def write(self, out, x):
        return out.map("abs", x)


random, y = np.random.default_rng(0), np.arange(120) % 2
X = random.choice([-1, 1], (120, 8, 8)) * (3 + y[:, None, None] + random.normal(size=(120, 8, 8)))
steps = {"spectrum": (1, 1), "unsigned": True, "scale": True}
model = tnet.TensorDiscriminant(ranks=2, lam=1, prepare=steps).fit(X, y)
print(model.prepare_)

search = tnet.TensorDiscriminantCV(effort=0.1).fit(X[:60], y[:60])
tnet.save(search, "signs.tnet")
tnet.export(search, "signs.c")
print("forgets the signs" in search.summary_, tnet.load("signs.tnet").score(X[60:], y[60:]) > 0.9)
