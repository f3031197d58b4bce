"""Steps that shift or rescale all values alike. Fits add them where they are needed, and users do not ask for them."""

from dataclasses import dataclass, replace

import numpy as np

from tnet.data.blocks import Reading
from tnet.data.samples import Samples
from tnet.model.stage import SCALAR_BYTES, Step
from tnet.model.writer import Shape, Value, Writer

_PROBE = 16
"""This many samples are enough to show the size of the values."""
_SAFE_EXPONENT = {4: 50, 8: 200}
"""For floats of 4 and of 8 bytes, values between 2 to the minus this and 2 to this have safe sums of squares."""


@dataclass(frozen=True, eq=False)
class Centre(Step):
    """Subtract `mean` from each sample."""

    name = "centre"
    mean: np.ndarray

    def apply(self, x: np.ndarray) -> np.ndarray:
        return x - self.mean.astype(x.dtype, copy=False)

    def undo(self, change: np.ndarray, shape: Shape) -> np.ndarray:
        return change

    def write(self, out: Writer[Value], x: Value) -> Value:
        return out.map("sub", x, out.table(self.mean))


@dataclass(frozen=True, eq=False)
class Rescale(Step):
    """Divide by `2**exponent`, which loses no digit."""

    name = "rescale"
    exponent: int

    @classmethod
    def to_unit(cls, samples: Samples) -> "Rescale":
        """Return the step that brings the samples' largest value to just under 1."""
        reading = replace(Reading.plain(samples.dtype, samples.size), shape=(), project=_peaks)
        return cls(int(np.frexp(samples.gather(reading).max())[1]))

    @classmethod
    def if_needed(cls, samples: Samples) -> list["Rescale"]:
        """Return a list of one step if the samples' squares might overflow or vanish, and otherwise of none."""
        if samples.data.dtype.kind != "f":
            return []
        step = cls.to_unit(samples.spread(_PROBE))
        return [step] if abs(step.exponent) > _SAFE_EXPONENT[samples.dtype.itemsize] else []

    @property
    def n_numbers(self) -> int:
        return 1

    @property
    def n_bytes(self) -> int:
        return SCALAR_BYTES

    def apply(self, x: np.ndarray) -> np.ndarray:
        return np.ldexp(x, -self.exponent)

    def write(self, out: Writer[Value], x: Value) -> Value:
        return out.map("mul", x, 2.0**-self.exponent)


def _peaks(x: np.ndarray) -> np.ndarray:
    return np.abs(x).max(axis=1)
