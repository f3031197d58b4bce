"""The stage after the network: a small matrix, an offset and a normalisation."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tnet.model import quantization
from tnet.model.stage import SCALAR_BYTES, Fields, Stage
from tnet.model.writer import Value, Writer


@dataclass(frozen=True, eq=False)
class Head(Stage):
    """Compute `gain × z @ matrix − offset`, and with `normalize` scale that to length 1. Any part may be absent.

    With 8 `bits`, the matrix holds multiples of 1/128.
    """

    name = "head"
    matrix: np.ndarray | None = None
    offset: np.ndarray | None = None
    normalize: bool = False
    bits: int | None = None
    gain: float = 1.0

    @classmethod
    def of(cls, matrix: np.ndarray | None, dtype: np.dtype, rounded: bool) -> Self:
        """Return a head that stores the matrix in `dtype`, or `rounded` to 8 bits."""
        if matrix is None:
            return cls()
        return cls(quantization.as_fractions(matrix), bits=8) if rounded else cls(matrix.astype(dtype))

    @property
    def n_bytes(self) -> int:
        return super().n_bytes + SCALAR_BYTES * (self.gain != 1)

    @property
    def stored(self) -> Fields:
        return self.contents | ({"matrix": quantization.to_levels(np.asarray(self.matrix))} if self.bits else {})

    @classmethod
    def restored(cls, stored: Fields) -> Self:
        head = cls(**stored)
        return replace(head, matrix=quantization.from_levels(stored["matrix"])) if head.bits else head

    def apply(self, z: np.ndarray) -> np.ndarray:
        """Return the final features, given a row of the network's features for each sample."""
        if self.matrix is not None:
            z = z @ self.matrix.astype(z.dtype, copy=False)
        z = z if self.gain == 1 else z * self.gain
        if self.offset is not None:
            z = z - self.offset.astype(z.dtype, copy=False)
        if self.normalize:
            lengths = np.linalg.norm(z, axis=1, keepdims=True)
            z = z / np.where(lengths > 0, lengths, 1)
        return z

    def write(self, out: Writer[Value], z: Value) -> Value:
        if self.matrix is not None:
            z = out.contract(z, [0], out.table(self.stored["matrix"]), [0, 1], [1])
            z = out.map("mul", z, quantization.FRACTION) if self.bits else z
        z = z if self.gain == 1 else out.map("mul", z, self.gain)
        if self.offset is not None:
            z = out.map("sub", z, out.table(self.offset))
        if self.normalize:
            length = out.map("sqrt", out.reshape(out.contract(z, [0], z, [0], []), (1,)))
            z = out.map("div", z, out.map("max", length, float(np.finfo(np.float32).tiny)))
        return z
