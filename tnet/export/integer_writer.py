"""Recorded operations in integers alone.

Each value carries a bound that holds for any input, so nothing can overflow. It also carries the very integers that the
C gives for some samples. Those show its range, and so which bits to keep where a value must be narrowed. What lies
beyond that range saturates.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tnet.export import c_filters, fixed_point, integer_rules
from tnet.export.c_arrays import Array, Slices
from tnet.export.c_writer import Axes, CWriter
from tnet.export.fixed_point import LOG_UNIT, ONE, WIDEST
from tnet.model import quantization
from tnet.model.preparation import coarse
from tnet.model.preparation.windows import Windows, stretch_weights
from tnet.model.writer import Points, Shape

HEADROOM = 3
"""A value may be this many times as large as in any of the samples before it saturates."""

_FEWEST_LEVELS = 2**12
"""Responses are pooled in 32 bits if that leaves each so many levels, and otherwise in 64."""

_BLUR = 4
"""Rounding adds about this much to a squared distance for each feature, so that nearer points count as equally near."""


class NotInIntegers(ValueError):
    """The error for a stage that cannot be written in integers."""


@dataclass(frozen=True)
class Fixed:
    """Integers that stand for real numbers, in multiples of `unit`.

    Attributes
    ----------
    code : Array or Slices
        The integers in the C, none of which is larger than `bound`.
    values : ndarray
        The same integers for each of the samples. A constant has one row.
    in_unit : callable or None
        For a table of floats, makes the same value from a table in another unit.
    """

    code: Any
    values: np.ndarray
    unit: float
    bound: int
    in_unit: Callable[[float], "Fixed"] | None = None

    @property
    def shape(self) -> Shape:
        """Return the shape that it has for one sample."""
        return self.values.shape[1:]

    @property
    def reach(self) -> int:
        """Return the largest integer that must not saturate."""
        seen = int(np.abs(self.values).max()) * (HEADROOM if len(self.values) > 1 else 1)
        return min(seen, self.bound) or self.bound or 1


class IntegerWriter:
    """The `Writer` for C in integers. It needs at least two samples, whose type is that which the C takes.

    They count in multiples of `unit`. If they `have_gaps`, the least 16-bit integer stands for a missing value.
    """

    def __init__(self, samples: np.ndarray, unit: float, have_gaps: bool) -> None:
        self.c, limits, self.have_gaps = CWriter(None), np.iinfo(samples.dtype), have_gaps
        read = "(int32_t)sample[{0}]"
        if limits.max > WIDEST:
            read = f"sample[{{0}}] < -{WIDEST} ? -{WIDEST} : {read}" if limits.min else read
            read = f"(sample[{{0}}] > {WIDEST} ? {WIDEST} : {read})"
        code = replace(Array.by_place(samples.shape[1:], read.format), memory="sample")
        values = np.clip(samples, max(limits.min, -WIDEST), min(limits.max, WIDEST)).astype(np.int64)
        self.sample = Fixed(code, values, unit, min(max(limits.max, -limits.min), WIDEST))

    # Changing units.

    def narrow(self, x: Fixed, limit: int = ONE - 1, reach: float = 0) -> Fixed:
        """Return the value within a limit, in a unit at which its own range, or a real `reach`, does not saturate."""
        wanted = max(x.reach, reach / x.unit)
        if x.in_unit:
            return x.in_unit(wanted * x.unit / limit)
        if max(x.bound, wanted) <= limit + (x.code.memory == "sample" if isinstance(x.code, Array) else 0):
            return x
        return self.rescaled(x, x.unit * 2 ** max(0, math.ceil(math.log2(wanted / limit))), limit)

    def widened(self, x: Fixed, reach: int = ONE // 2, bound: int = WIDEST // 2) -> Fixed:
        """Return the value in a finer unit, in which its range nears this `reach`, as far as the `bound` allows."""
        factor = 2 ** max(0, int(math.log2(min(reach / x.reach, bound / max(x.bound, 1)))))
        return self.rescaled(x, x.unit / factor, bound)

    def rescaled(self, x: Fixed, unit: float, limit: int = WIDEST // 2) -> Fixed:
        """Return the value in this unit, held within the limit."""
        x = x.in_unit(unit) if x.in_unit else x
        ratio = x.unit / unit
        bound = math.ceil(min(x.bound * ratio * (1 + 1e-5) + 1, limit))
        if ratio.is_integer() and x.bound * ratio <= limit:
            if ratio == 1:
                return replace(x, in_unit=None)
            return self._apply("mul", unit, int(x.bound * ratio), x, int(ratio))
        if (shift := -math.log2(ratio)).is_integer() and 0 <= shift < 31 and x.bound <= WIDEST:
            return self._apply("narrowed", unit, bound, x, int(shift), bound)
        return self._apply("scaled", unit, bound, x, *fixed_point.as_factor_and_shift(ratio, x.bound), bound)

    def as_shares(self, x: Fixed, scale: int) -> Array:
        """Return values from 0 to 1 as integers from 0 to `scale`."""
        return self.c.map("max", self.rescaled(x, 1 / scale, scale).code, 0)

    def _aligned(self, operands: Sequence[Any]) -> list[Fixed]:
        """Bring values and numbers to one unit, in which the sum of any two has 32 bits."""
        free = [x for x in operands if isinstance(x, Fixed) and not x.in_unit] or [operands[0]]
        sizes = [x.bound * x.unit if isinstance(x, Fixed) else abs(x) for x in operands]
        finest = min(x.unit / 2 ** max(0, int(math.log2(ONE / 2 / x.reach))) for x in free)
        unit = finest * 2 ** max(0, math.ceil(math.log2(max(sizes) / finest / (WIDEST // 2) or 1)))
        return [self.rescaled(x if isinstance(x, Fixed) else self._number(x, unit), unit) for x in operands]

    def _number(self, value: float, unit: float) -> Fixed:
        whole = round(value / unit)
        return Fixed(whole, np.array(whole).reshape(1), unit, abs(whole))

    def _apply(self, operation: str, unit: float, bound: int, *operands: Any) -> Fixed:
        codes, values = ([getattr(x, name, x) for x in operands] for name in ("code", "values"))
        return Fixed(self.c.map(operation, *codes), fixed_point.IN_NUMPY[operation](*values), unit, bound)

    # Constants.

    def table(self, array: np.ndarray) -> Fixed:
        """Add a table as it is if it holds integers, and otherwise in the unit that its use turns out to need."""
        if array.dtype.kind in "iu":
            return Fixed(self.c.table(array), array[None].astype(np.int64), 1.0, int(np.abs(array, dtype=int).max()))

        def in_unit(unit: float) -> Fixed:
            levels = np.rint(np.clip(array.astype(float) / unit, -WIDEST // 2, WIDEST // 2))
            return replace(self.table(levels.astype("i2" if np.abs(levels).max() < ONE else "i4")), unit=unit)

        largest = float(np.abs(array[np.isfinite(array)]).max(initial=0)) or 1.0
        return replace(in_unit(largest / (ONE - 1)), bound=ONE - 1, in_unit=in_unit)

    def nibbles(self, packed: np.ndarray, shape: Any) -> Fixed:
        return Fixed(self.c.nibbles(packed, shape), quantization.from_nibbles(packed, shape)[None].astype(int), 1.0, 8)

    def lookup(self, array: np.ndarray, index: np.ndarray) -> Fixed:
        table = self.table(array)
        return Fixed(self.c.lookup(table.values[0].astype("i2"), index), table.values[:, index], table.unit, ONE - 1)

    def waves(self, length: int) -> tuple[Fixed, Fixed]:
        phases = np.outer(range(length), range(length // 2 + 1)) % length
        angles = 2 * np.pi * np.arange(length) / length
        cos, sin = (self.table(np.rint(wave(angles) * (ONE - 1)).astype("i2")) for wave in (np.cos, np.sin))
        cos, sin = (Fixed(self.c.by_phase(x.code), x.values[:, phases], 1 / (ONE - 1), ONE - 1) for x in (cos, sin))
        return cos, sin

    # Arithmetic.

    def map(self, operation: str, x: Fixed, *others: Any) -> Fixed:
        if operation in ("mul", "div") and not isinstance(others[0], Fixed):
            factor = float(others[0] if operation == "mul" else 1 / others[0])
            x = x if factor > 0 else self._apply("mul", x.unit, x.bound, x, int(np.sign(factor)))
            return replace(x, unit=x.unit * (abs(factor) or 1.0), in_unit=None)
        if operation in ("mul", "div"):
            a, b = self.narrow(x), self.narrow(others[0])
            if operation == "mul":
                return self._apply("mul", a.unit * b.unit, a.bound * b.bound, a, b)
            return self._apply("quotient", a.unit / b.unit / ONE, a.bound * ONE, a, b)
        if operation == "abs":
            return self._apply("magnitude", x.unit, x.bound, x)
        if operation in ("sqrt", "signed_root"):
            x = self.rescaled(x, x.unit / 2 ** max(0, int(math.log2(WIDEST / max(x.bound, 1)))), WIDEST)
            return self._apply("signed_root", math.sqrt(x.unit), ONE - 1, x)
        if operation == "log":
            return self.map("add", self._apply("binary_log", LOG_UNIT, 30 * fixed_point.LOG_ONE, x), math.log(x.unit))
        if operation == "exp":  # The result saturates above that of the largest value in the samples, or above 1.
            top = max(float(x.values.max()) * x.unit, 0.0)
            falls = self.rescaled(self.map("mul", self.map("sub", x, top), -1.0), LOG_UNIT)
            return self._apply("halved", math.exp(top) / ONE, ONE, falls)
        if (operation == "fill" and not self.have_gaps) or (operation in ("add", "sub") and others[0] == 0):
            return x
        operands = self._aligned([x, *others])
        bound = (sum if operation in ("add", "sub") else max)(each.bound for each in operands)
        if operation == "fill":
            operation, operands = "unless_missing", [*operands, self.reshape(self.sample, x.shape)]
        return self._apply(operation, operands[0].unit, bound, *operands)

    def constant_product(self, a: Fixed, a_axes: Axes, b: Fixed, b_axes: Axes, axes: Axes) -> Fixed:
        """Contract two values, in 32 bits if the sums are sure to fit and otherwise in 64, and narrow the result."""
        a, b = self.narrow(a), self.narrow(b)

        def einsum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            letter = {label: i for i, label in enumerate({*a_axes, *b_axes}, 1)}
            left, right, result = ([0, *map(letter.__getitem__, labels)] for labels in (a_axes, b_axes, axes))
            return np.asarray(np.einsum(first * 1.0, left, second * 1.0, right, result, optimize=True), np.int64)

        def largest_sum() -> int:
            most = (np.abs(x.values) if len(x.values) == 1 else np.full((1, *x.shape), x.bound) for x in (a, b))
            return int(einsum(*most).max())

        # The sums of slices are held in memory, whose size must follow from the shapes alone.
        is_sliced, is_short = isinstance(a.code, Slices), b.bound <= 128
        if is_sliced and is_short and (bound := largest_sum()) > WIDEST:
            a = self.narrow(a, max(a.bound * WIDEST // bound, 1))
        kind = "int32_t" if (bound := largest_sum()) <= WIDEST and (is_short or not is_sliced) else "int64_t"
        code = self.c.sums(a.code, a_axes, b.code, b_axes, axes, kind)
        total = Fixed(code, einsum(a.values, b.values), a.unit * b.unit, bound if kind == "int32_t" else bound + WIDEST)
        return self.narrow(total, ONE - 1 if min(len(a.values), len(b.values)) == 1 else WIDEST // 2)

    def contract(self, a: Fixed, a_axes: Axes, b: Fixed, b_axes: Axes, axes: Axes) -> Fixed:
        """Store the result in 16 bits, or in 32 if no operand is constant, as squares need twice the digits."""
        total = self.constant_product(a, a_axes, b, b_axes, axes)
        kind = "int16_t" if min(len(a.values), len(b.values)) == 1 else "int32_t"
        keep = self.c.kept if isinstance(total.code, Slices) else self.c.stored
        return replace(total, code=keep(total.code, kind))

    def whole(self, x: Fixed) -> Fixed:
        return replace(x := self.narrow(x), code=self.c.stored(x.code))

    def shrink(self, x: Fixed, grid: Shape) -> Fixed:
        """Add the cells up, and divide only where their sizes differ."""
        counts = coarse.shrink(np.ones(x.shape, np.int64), grid, np.add)
        most, is_even = int(counts.max()), not np.ptp(counts)
        x = self.narrow(x, WIDEST // most)
        x = x if is_even else self.widened(x, bound=WIDEST // most)
        sums, code = coarse.shrink(x.values, (len(x.values), *grid), np.add), self.c.shrink(x.code, grid, is_even)
        if is_even:
            return Fixed(code, sums, x.unit / most, x.bound * most)
        return Fixed(code, np.sign(sums) * (np.abs(sums) // counts), x.unit, x.bound)

    def least(self, x: Fixed) -> Fixed:
        return Fixed(self.c.least(x.code), x.values.min(axis=1, keepdims=True), x.unit, x.bound)

    def slide(self, x: Fixed, filters: Fixed, windows: Windows) -> Fixed:
        """Take the filters' means off exactly, narrow each response, and pool with weights that are integers."""
        n_taps, lengths, tap_axes = math.prod(windows.taps), x.shape[1:], tuple(range(len(windows.axes)))
        x, filters = self.narrow(x), self.narrow(filters, max((ONE - 1) // (2 * n_taps), 1))
        weights = filters.values[0] * n_taps - filters.values[0].sum(axis=tap_axes, keepdims=True)
        bound = x.bound * int(np.abs(weights).reshape(-1, weights.shape[-1]).sum(axis=0).max())
        pairs = zip(lengths, windows.stretches, strict=True)
        shares = [np.rint(stretch_weights(n, k) * c_filters.n_parts(n, k) * n / k) for n, k in pairs]
        total, peaks = math.prod(int(each.sum(axis=1).max()) for each in shares), [1.0]
        limit = min(WIDEST // total, ONE - 1) if WIDEST // total >= _FEWEST_LEVELS else min(2**52 // total, ONE - 1)
        pool = partial(windows._replace(axes=tuple(a + 1 for a in tap_axes)).pooled, x.values * 1.0, weights, shares)

        def noted(responses: np.ndarray) -> np.ndarray:
            peaks.append(np.abs(responses).max())
            return responses

        pool(noted)
        shift = int(np.clip(math.ceil(math.log2(HEADROOM * max(peaks) / limit)), 0, 30))
        values = pool(lambda responses: np.clip(np.floor(responses / 2**shift + 0.5), -limit, limit)).astype(np.int64)
        rounding = c_filters.Rounding(_type_for(bound), shift, limit, _type_for(total * limit))
        unit = x.unit * filters.unit * 2**shift * c_filters.pooling_unit(lengths, windows)
        pooled = Fixed(c_filters.pooled(self.c, x.code, filters.code, windows, rounding), values, unit, total * limit)
        return self.narrow(pooled, WIDEST)

    # Moving elements about.

    def _moved(self, operation: str, x: Fixed, move: Callable[[np.ndarray], np.ndarray], *settings: object) -> Fixed:
        again = x.in_unit and (lambda unit: self._moved(operation, self.rescaled(x, unit), move, *settings))
        return Fixed(getattr(self.c, operation)(x.code, *settings), move(x.values), x.unit, x.bound, again)

    def reshape(self, x: Fixed, shape: Shape) -> Fixed:
        return self._moved("reshape", x, lambda values: values.reshape(-1, *shape), shape)

    def transpose(self, x: Fixed, axes: Axes) -> Fixed:
        return self._moved("transpose", x, lambda values: values.transpose(0, *(axis + 1 for axis in axes)), axes)

    def part(self, x: Fixed, axis: int, start: int, stop: int) -> Fixed:
        return self._moved("part", x, lambda values: values.take(range(start, stop), axis + 1), axis, start, stop)

    def pad(self, x: Fixed, shape: Shape) -> Fixed:
        ends = [(0, 0), *((0, new - old) for old, new in zip(x.shape, shape, strict=True))]
        return self._moved("pad", x, lambda values: np.pad(values, ends), shape)

    def expand(self, x: Fixed, shape: Shape) -> Fixed:
        return self._moved("expand", x, lambda v: coarse.expand(v, (len(v), *shape)).reshape(-1, *shape), shape)

    def stretch(self, *_: object, name: str = "stretch") -> Fixed:
        raise NotInIntegers(
            f"The step {name!r} cannot be written in integers. Fit without it, as a search with integers=True does."
        )

    def interpolate(self, x: Fixed, axes: Shape, reaches: Shape, is_spare: bool) -> Fixed:
        return x if is_spare else self.stretch(name="interpolate")

    # Rules.

    def mixture(self, features: Fixed, points: Points, unit: float) -> Fixed:
        z, held, counts, names = self._rule(features, points)
        factor, shift = fixed_point.as_factor_and_shift(z.unit**2 / unit / LOG_UNIT, WIDEST * z.shape[0])
        self.c.line(integer_rules.MIXTURE.substitute(names, factor=factor, shift=shift))
        distances = integer_rules.mixture(z.values, held.values[0], counts, factor, shift)
        return Fixed(Array.in_buffer(counts.shape, names["distances"]), distances, LOG_UNIT, integer_rules.FAR)

    def neighbours(self, features: Fixed, points: Points, segments: bool) -> tuple[Fixed, Fixed]:
        z, held, counts, names = self._rule(features, points)
        names |= {"weight": 1, "stretch": 0, "anchor_stretch": 0, "blur": _BLUR * z.shape[0]}
        weights = np.outer([1, 0], np.ones(held.shape[0], np.int64))
        if points.weights is not None:
            votes = self.map("max", self.narrow(points.weights), points.weights.unit)
            stretch = self.rescaled(self.map("mul", self.map("log", votes), points.exponent), LOG_UNIT, 2**20)
            names |= {"weight": votes.code.at(["p"]), "stretch": stretch.code.at(["p"])}
            names["anchor_stretch"] = stretch.code.at(["anchor"])
            weights = np.vstack([votes.values, stretch.values])
        codes = self.c.nearest(names, integer_rules.NEIGHBOURS, integer_rules.SEGMENTS if segments else None)
        values = integer_rules.neighbours(z.values, held.values[0], counts, weights, names["blur"], segments)
        distances, votes = (Fixed(*pair, LOG_UNIT, integer_rules.FAR) for pair in zip(codes, values, strict=True))
        return self.map("add", distances, 2 * math.log(z.unit)), votes

    def _rule(self, features: Fixed, points: Points) -> tuple[Fixed, Fixed, np.ndarray, dict[str, Any]]:
        """Bring the features and the points to one unit, in which the square of any difference has 32 bits."""
        reach, limit = features.reach * features.unit / HEADROOM, ONE // 4 - 1
        held = points.values if points.values.in_unit else self.widened(points.values, limit)
        held = self.narrow(held, limit, reach)
        z = self.rescaled(features, held.unit, HEADROOM * limit)
        names = self.c.rule_names(z.code, replace(points, values=held.code))
        return z, held, np.broadcast_to(points.counts, points.n_classes).astype(int), names


def _type_for(bound: int) -> str:
    return "int32_t" if bound <= WIDEST else "int64_t"
