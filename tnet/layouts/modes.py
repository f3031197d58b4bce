"""A sample's modes: their sizes, and the names that a user may give them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tnet._checks import dims, is_int, sizes
from tnet.network.edits import unused_name
from tnet.network.graph import Network
from tnet.network.node import Node

Shape = Sequence[int] | Mapping[str, int]
"""The size of each mode, or a dict from each mode's name to its size."""
Graph = tuple[Network, list[str], list[str]]
"""A layout's network, its modes and its features."""


class Modes(NamedTuple):
    """The `sizes` of a sample's modes, and their `names` if they have any."""

    sizes: tuple[int, ...]
    names: tuple[str, ...] | None = None

    @classmethod
    def of(cls, shape: Any) -> "Modes":
        """Check a shape, which is a sequence of sizes or a dict of them by name."""
        names = tuple(shape) if isinstance(shape, Mapping) else None
        for name in names or ():
            if not isinstance(name, str) or not name:
                raise ValueError(f"A mode's name must be text, as in {{'row': 8, 'column': 8}}; got {name!r}.")
        if not (found := sizes("shape", shape if names is None else shape.values())):
            raise ValueError("shape needs at least one mode, such as (64,).")
        return cls(found, names)

    @classmethod
    def labelled(cls, shape: Sequence[int], labels: Sequence[str]) -> "Modes":
        """Return the modes of a layout. Their labels count as names, unless they are the default ones."""
        return cls(tuple(shape), None if list(labels) == default_labels(len(labels)) else tuple(labels))

    def key(self, mode: int) -> int | str:
        """Return what a user calls a mode: its name, or else its number."""
        return mode if self.names is None else self.names[mode]

    def number(self, mode: object) -> int:
        """Return the number of a mode that is given by name or by number, or raise `ValueError`."""
        if is_int(mode) and 0 <= mode < len(self.sizes):
            return int(mode)
        if isinstance(mode, str) and mode in (self.names or ()):
            return (self.names or ()).index(mode)
        known = f"modes 0 to {len(self.sizes) - 1}" + (f", named {list(self.names)}" if self.names else "")
        hint = " To name them, give shape as a dict." if isinstance(mode, str) and not self.names else ""
        raise ValueError(f"There is no mode {mode!r}: the shape has {known}.{hint}")

    def order_for(self, axis_names: Sequence[str | None]) -> list[int]:
        """Return the modes' numbers in the order of a sample's axes: by name where they agree, and otherwise by place.

        The parts `row.0` and `row.1` go together, as the axis `row`.
        """
        stems = [re.sub(r"\.\d+$", "", name).casefold() for name in self.names or ()]
        given, own = [name and name.casefold() for name in axis_names], list(dict.fromkeys(stems))
        if len(own) != len(given) or not stems:
            return list(range(len(self.sizes)))
        others = iter(stem for stem in own if stem not in given)
        order = [name if name in own and name not in given[:i] else next(others) for i, name in enumerate(given)]
        modes = range(len(stems))
        return list(modes) if order == own else sorted(modes, key=lambda mode: order.index(stems[mode]))

    def graph(self, nodes: Sequence[Node], features: Sequence[str]) -> Graph:
        """Put the modes' names on nodes that use the default labels. Another edge of such a name gets a prime."""
        labels = default_labels(len(self.sizes))
        renamed = dict(zip(labels, self.names or labels, strict=True))
        for label in dict.fromkeys(label for node in nodes for label in node.labels if label not in renamed):
            renamed[label] = unused_name(label, renamed.values())
        nodes = [Node(node.name, [renamed[label] for label in node.labels], shape=node.shape) for node in nodes]
        return Network(nodes), [renamed[label] for label in labels], [renamed[label] for label in features]

    def runs(self, finer: Sequence[int]) -> list[range] | None:
        """Return for each mode the run of modes that it becomes in a finer shape, or None if that is no such shape."""
        found, start = [], 0
        for size in self.sizes:
            stop, product = start + (size == 1 and tuple(finer[start : start + 1]) == (1,)), 1
            while product < size and stop < len(finer):
                product, stop = product * finer[stop], stop + 1
            if product != size:
                return None
            found.append(range(start, stop))
            start = stop
        return found if start == len(finer) else None

    @property
    def has_words(self) -> bool:
        """Tell whether the names say more than numbers would. Single letters are only indices, as in einsum."""
        return any(len(name) > 1 for name in self.names or ())

    def __str__(self) -> str:
        return dims(self.sizes) + (f" ({' × '.join(self.names or ())})" if self.has_words else "")


def default_labels(count: int) -> list[str]:
    """Return the labels that modes have if they are given no names."""
    return [f"i{mode}" for mode in range(count)]
