"""Running a plan's kernels: on whole arrays, or on a stream of blocks."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tnet.network import ranges
from tnet.network.kernels import STREAMED, Kernel, arrange, compile_step
from tnet.network.structure import Join, Labels, Structure

Call = tuple[Kernel, tuple[int, ...], int]
Operand = np.ndarray | Callable[[], np.ndarray]
"""An array, or a function that makes it when its step comes, so that not all operands are held at once."""


class Program:
    """A list of kernel calls, each of which reads some slots of operands and fills the next."""

    def __init__(self, structure: Structure, joins: Sequence[Join]) -> None:
        inputs, output, sizes = structure

        def squeezed(labels: Labels) -> Labels:
            # Size-1 edges would only hide which axes lie side by side.
            return tuple(label for label in labels if sizes[label] != 1)

        held = [squeezed(labels) for labels in inputs]
        self.calls: list[Call] = []
        for join in joins:
            kernel, labels = compile_step([held[i] for i in join.operands], squeezed(join.result), sizes)
            self.calls.append((kernel, join.operands, len(held)))
            held.append(labels)
        self.streamed = [any(sizes[label] == STREAMED for label in labels) for labels in held]
        self.finish = arrange(held[-1], [squeezed((label,)) for label in output], sizes)

    def __call__(self, arrays: Sequence[Operand]) -> np.ndarray:
        slots = [*arrays, *[None] * len(self.calls)]
        _run(self.calls, slots)
        return self.finish(slots[-1])  # type: ignore[arg-type]

    def execute(self, arrays: Sequence[Operand], rescaled: bool = False) -> np.ndarray:
        """Return the result. If `rescaled`, no step on the way to it can overflow or underflow."""
        return ranges.times_power_of_two(*self.scaled(arrays)) if rescaled else self(arrays)

    def scaled(self, arrays: Sequence[Operand]) -> tuple[np.ndarray, int]:
        """Return the result as `array × 2**exponent`, rescaling whatever nears the end of its type's range."""
        slots: list[Any] = [*arrays, *[None] * len(self.calls)]
        total = 0
        for call in self.calls:
            for i in (i for i in call[1] if i < len(arrays)):
                slots[i], exponent = ranges.split_exponent(slots[i]() if callable(slots[i]) else slots[i])
                total += exponent
            _run([call], slots)
            slots[call[2]], exponent = ranges.split_exponent(np.asarray(slots[call[2]]))
            total += exponent
        return self.finish(slots[-1]), total


class Stream:
    """A program whose streamed operands come a block at a time.

    Steps on the fixed operands alone run once, here. Where the streamed label is summed, a call stops at that
    sum; add up the calls' results and give the total to `close`, which runs the remaining steps once.
    """

    def __init__(self, program: Program, fixed: Sequence[np.ndarray]) -> None:
        self.n_streamed = len(program.streamed) - len(program.calls) - len(fixed)
        self.slots: list[Any] = [*[None] * self.n_streamed, *fixed, *[None] * len(program.calls)]
        self.finish = program.finish
        self.summed = not program.streamed[-1]
        self.per_block: list[Call] = []
        self.closing: list[Call] = []
        for call in program.calls:
            if all(self.slots[i] is not None for i in call[1]):
                _run([call], self.slots)
            elif any(program.streamed[i] for i in call[1]):
                self.per_block.append(call)
            else:
                self.closing.append(call)

    def __call__(self, *blocks: np.ndarray) -> np.ndarray:
        slots = [*blocks, *self.slots[self.n_streamed :]]
        _run(self.per_block, slots)
        result = slots[self.per_block[-1][2]]
        return result if self.summed else self.finish(result)

    def close(self, total: np.ndarray) -> np.ndarray:
        """Run the steps that remain once the results of all blocks have been added up to `total`."""
        slots = self.slots.copy()
        slots[self.per_block[-1][2]] = total
        _run(self.closing, slots)
        return self.finish(slots[-1])


def _run(calls: Sequence[Call], slots: list[Any]) -> None:
    for kernel, operands, target in calls:
        slots[target] = kernel(*[slots[i]() if callable(slots[i]) else slots[i] for i in operands])
        for i in operands:
            slots[i] = None
