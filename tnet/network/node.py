"""One tensor of a network."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tnet._checks import dims, listed, sizes, unmasked


def check_labels(name: str, labels: Iterable[str]) -> tuple[str, ...]:
    """Return the labels as a tuple of strings, or raise a `ValueError` that calls them `name`."""
    labels = listed(name, labels, '("i", "j") or ("i",)')
    for label in labels:
        if not isinstance(label, str):
            raise ValueError(f"{name} must be strings; got {label!r}.")
    return tuple(map(str, labels))


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Node:
    """A named tensor with a label for each axis. It holds an array, or only a shape.

    Parameters
    ----------
    name : str
    labels : sequence of str
        One for each axis. In a network, equal labels join.
    array : array_like, optional
        The node keeps a read-only view of it, and not a copy.
    shape : sequence of int, optional
        Give this in place of an array, for a network that is only planned, drawn or learnt.

    Examples
    --------
    >>> tnet.Node("A", ("i", "j"), shape=(2, 3))
    Node('A', ('i', 'j'), shape=(2, 3))
    """

    name: str
    labels: tuple[str, ...]
    array: np.ndarray | None
    shape: tuple[int, ...]

    def __init__(
        self, name: str, labels: Sequence[str], array: ArrayLike | None = None, *, shape: Sequence[int] | None = None
    ) -> None:
        if not isinstance(name, str):
            raise ValueError(f"A node's name must be a string; got {name!r}.")
        labels = check_labels(f"The labels of node {name!r}", labels)
        if array is not None:
            array = unmasked(f"The array of node {name!r}", array).view()
            array.flags.writeable = False
            if array.dtype.kind not in "biufc":
                raise ValueError(f"Node {name!r} must hold numbers; its array has dtype {array.dtype}.")
            if shape is not None and sizes("shape", shape) != array.shape:
                raise ValueError(f"Node {name!r} has shape={shape} but an array of {array.shape}; give one.")
            shape = array.shape
        elif shape is None:
            raise ValueError(f"Node {name!r} needs an array, or shape=(...).")
        shape = sizes(f"the shape of node {name!r}", shape)
        if len(shape) != len(labels):
            raise ValueError(
                f"Node {name!r} has {len(labels)} labels {labels} for {len(shape)} axes {shape}; "
                "give one label an axis."
            )
        vars(self).update(name=name, labels=labels, array=array, shape=shape)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Node):
            return NotImplemented
        if (self.name, self.labels, self.shape) != (other.name, other.labels, other.shape):
            return False
        if self.array is None or other.array is None:
            return self.array is other.array
        return np.array_equal(self.array, other.array, equal_nan=True)

    def __hash__(self) -> int:
        return hash((self.name, self.labels, self.shape))

    def __reduce__(self) -> tuple[object, ...]:
        return _restore, (self.name, self.labels, self.array, self.shape)

    def __repr__(self) -> str:
        held = f"shape={self.shape}" if self.array is None else f"<{dims(self.shape)} {self.array.dtype}>"
        return f"Node({self.name!r}, {self.labels}, {held})"


def _restore(name: str, labels: Sequence[str], array: np.ndarray | None, shape: Sequence[int]) -> Node:
    return Node(name, labels, array, shape=shape)


def values_of(node: Node) -> np.ndarray:
    """Return the node's array, or raise `ValueError` if it has only a shape."""
    if node.array is None:
        raise ValueError(f"Node {node.name!r} has a shape but no array; give it one to contract.")
    return node.array
