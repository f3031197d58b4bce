"""Large samples are averaged over neighbours along their smooth modes, which spares every later step."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tnet._checks import dims, sizes
from tnet.model.data.labelled import Labelled
from tnet.model.preparation import coarse
from tnet.model.preparation.order import probe_of, roughness
from tnet.model.preparation.step import Shape, Step
from tnet.model.writer import Value, Writer

_LARGE, _ENOUGH = 2**14, 2**13
_SMOOTH, _SHORTEST = 0.6, 12


@dataclass(frozen=True, eq=False)
class Pool(Step):
    name = "pool"
    place = 40
    shape: Shape

    @classmethod
    def shape_after(cls, shape: Shape, setting: Any) -> Shape:
        wanted = sizes("prepare['pool']", setting)
        if len(wanted) != len(shape) or any(new > old for new, old in zip(wanted, shape, strict=True)):
            raise ValueError(f"prepare['pool'] is {dims(wanted)}; give a shape that fits within {dims(shape)}.")
        return wanted

    @classmethod
    def fit(cls, data: Labelled, setting: Any) -> Self:
        return cls(cls.shape_after(data.samples.shape, setting))

    @classmethod
    def worth_trying(cls, data: Labelled, room: int) -> list[Any]:
        """The smoothest mode is halved, again and again."""
        if data.samples.size <= _LARGE:
            return []
        probe = probe_of(data)
        while probe[0].size > _ENOUGH:
            rough = {axis: roughness(probe, axis) for axis, length in enumerate(probe.shape[1:]) if length >= _SHORTEST}
            if not rough or min(rough.values()) > _SMOOTH:
                break
            halved = 1 + min(rough, key=rough.__getitem__)
            probe = coarse.shrink(
                probe, tuple(-(-n // 2) if axis == halved else n for axis, n in enumerate(probe.shape))
            )
        return [probe.shape[1:]] if probe[0].size < data.samples.size else []

    def apply(self, x: np.ndarray) -> np.ndarray:
        return coarse.shrink(x, (len(x), *self.shape))

    def write(self, out: Writer, x: Any) -> Value:
        return out.shrink(x, self.shape)
