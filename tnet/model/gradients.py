"""The gradient of a recorded result by the sample, which goes back through the record an operation at a time."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from tnet.model.preparation import coarse
from tnet.model.preparation.windows import Windows
from tnet.model.record import Recorded, operations
from tnet.model.writer import Shape
from tnet.network.orders import QUICK
from tnet.network.plan import compile_plan

Traced = tuple[np.ndarray, Sequence[Callable[[np.ndarray], np.ndarray]]]
"""A result for a block of samples, and for each operand the function that takes a gradient back to it."""

_SOFTENING = 0.02
"""The derivative of a root is infinite at zero, so it is taken this share of the mean root further out."""

_ROOT = (
    lambda a: np.sign(a) * np.sqrt(np.abs(a)),
    lambda y, a: [0.5 / (np.abs(y) + (_SOFTENING * np.abs(y).mean() or 1))],
)
_MAPS: dict[str, tuple[Callable[..., Any], Callable[..., Sequence[Any]]]] = {
    "add": (np.add, lambda y, a, b: (1, 1)),
    "sub": (np.subtract, lambda y, a, b: (1, -1)),
    "mul": (np.multiply, lambda y, a, b: (b, a)),
    "div": (np.divide, lambda y, a, b: (1 / b, -y / b)),
    "max": (np.maximum, lambda y, a, b: (a >= b, a < b)),
    "abs": (np.abs, lambda y, a: [np.sign(a)]),
    "exp": (np.exp, lambda y, a: [y]),
    "log": (np.log, lambda y, a: [1 / a]),
    "clip": (np.clip, lambda y, a, low, high: (y == a, 0, 0)),
    "fill": (lambda a, b: np.where(np.isnan(a), b, a), lambda y, a, b: (y == a, 0)),
    "sqrt": _ROOT,
    "signed_root": _ROOT,
}
"""Each operation on elements, and its derivatives by its operands, given its result and those."""


def with_gradient(result: Recorded, sample: Recorded, x: np.ndarray) -> tuple[np.ndarray, Callable[..., np.ndarray]]:
    """Work a result out for the block `x`, and return it with the function that takes a gradient back to `x`."""
    found: dict[Recorded, Any] = {sample: (x, ())}
    for call in (each for each in operations(result) if each is not sample):
        arguments = [found[each][0] if isinstance(each, Recorded) else each for each in call.arguments]
        found[call] = getattr(_Blocks(x.dtype), call.operation)(*arguments)

    def back(gradient: np.ndarray) -> np.ndarray:
        gradients = {result: gradient.astype(x.dtype)}
        for call in (each for each in reversed(found) if each in gradients and each is not sample):
            own, operands = gradients.pop(call), (each for each in call.arguments if not isinstance(each, str | list))
            for operand, to_operand in zip(operands, found[call][1], strict=False):
                if isinstance(operand, Recorded) and not operand.is_constant:
                    gradients[operand] = gradients.get(operand, 0) + to_operand(own)
        return np.asarray(gradients[sample])

    return found[result][0], back


class _Blocks:
    """The operations that lead to features, on blocks of samples. A constant is a block of one."""

    def __init__(self, dtype: np.dtype) -> None:
        self.dtype = dtype

    def table(self, array: np.ndarray) -> Traced:
        return array[None].astype(self.dtype), ()

    def waves(self, length: int) -> Traced:
        angles = 2 * np.pi / length * np.outer(range(length), range(length // 2 + 1))
        return np.array([[np.cos(angles)], [np.sin(angles)]], self.dtype), ()

    def item(self, pair: np.ndarray, number: int) -> Traced:
        return pair[number], ()

    def whole(self, x: np.ndarray) -> Traced:
        return x, [np.asarray]

    def map(self, operation: str, *operands: Any) -> Traced:
        def back(number: int, gradient: np.ndarray) -> np.ndarray:
            repeated = tuple(axis for axis, length in enumerate(operands[number].shape) if axis and length == 1)
            return (gradient * _MAPS[operation][1](y, *operands)[number]).sum(repeated, keepdims=True)

        y = _MAPS[operation][0](*operands)
        return y, [partial(back, number) for number in range(len(operands))]

    def contract(self, a: np.ndarray, a_axes: list[int], b: np.ndarray, b_axes: list[int], axes: list[int]) -> Traced:
        left, right, out = (["sample", *each] for each in (a_axes, b_axes, axes))
        if len(a) == 1 < len(b):  # A constant operand is the same for all samples.
            a, left = a[0], left[1:]
        elif len(b) == 1 < len(a):
            b, right = b[0], right[1:]
        return _product(a, left, b, right, out), [
            lambda gradient: _product(b, right, gradient, out, ["sample", *a_axes]),
            lambda gradient: _product(a, left, gradient, out, ["sample", *b_axes]),
        ]

    constant_product = contract

    def reshape(self, x: np.ndarray, shape: Shape) -> Traced:
        return x.reshape(-1, *shape), [lambda gradient: gradient.reshape(x.shape)]

    def transpose(self, x: np.ndarray, axes: Sequence[int]) -> Traced:
        order = [0, *(axis + 1 for axis in axes)]
        return x.transpose(order), [lambda gradient: gradient.transpose(np.argsort(order))]

    def part(self, x: np.ndarray, axis: int, start: int, stop: int) -> Traced:
        ends = [(start, length - stop) if i == axis + 1 else (0, 0) for i, length in enumerate(x.shape)]
        return x.take(range(start, stop), axis + 1), [lambda gradient: np.pad(gradient, ends)]

    def pad(self, x: np.ndarray, shape: Shape) -> Traced:
        ends = [(0, new - old) for old, new in zip(x.shape, (len(x), *shape), strict=True)]
        return np.pad(x, ends), [lambda gradient: gradient[*map(slice, x.shape)]]

    def shrink(self, x: np.ndarray, grid: Shape) -> Traced:
        counts = coarse.shrink(np.ones(x.shape[1:], x.dtype), grid, np.add)
        return coarse.shrink(x, (len(x), *grid)), [lambda gradient: coarse.expand(gradient / counts, x.shape)]

    def expand(self, x: np.ndarray, shape: Shape) -> Traced:
        whole = coarse.expand(x, (len(x), *shape)).reshape(-1, *shape)
        return whole, [lambda gradient: coarse.shrink(gradient, x.shape, np.add)]

    def slide(self, x: np.ndarray, filters: np.ndarray, windows: Windows) -> Traced:
        n_axes = len(windows.axes)
        windows, filters = windows._replace(axes=tuple(range(1, n_axes + 1))), filters[0]
        filters = filters - filters.mean(axis=tuple(range(n_axes)), keepdims=True)
        return windows.pooled(x, filters), [partial(windows.sample_gradient, x, filters)]


def _product(a: np.ndarray, a_axes: list[Any], b: np.ndarray, b_axes: list[Any], axes: list[Any]) -> np.ndarray:
    """Contract two arrays, each with the labels of its axes, to an array with the labels `axes`."""
    sizes = dict(zip([*a_axes, *b_axes], a.shape + b.shape, strict=True))
    return compile_plan([a_axes, b_axes], axes, sizes, optimize=QUICK).execute([a, b])
