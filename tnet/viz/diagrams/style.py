"""A user's choices for a diagram, checked, and the look that they give each node and edge."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from numbers import Real
from typing import Any

from matplotlib.colors import to_hex

from tnet._checks import one_of
from tnet.viz.diagrams.arranging.choice import ARRANGEMENTS
from tnet.viz.diagrams.lettering import LABEL_SIZE, NAME_SIZE, Text
from tnet.viz.diagrams.scene import FORMS
from tnet.viz.diagrams.skeleton import HEAD, Edge, Skeleton

EDGE_LABELS = ("both", "size", "name")
_MOST_LISTED = 12


@dataclass(frozen=True)
class Style:
    """The arguments of `tnet.draw` that say how a diagram looks."""

    arrange: str
    positions: dict[Any, complex]
    colors: dict[str, str]
    shapes: dict[str, str]
    names: dict[str, str]
    edge_labels: str | None

    @classmethod
    def of(cls, arrange: Any, positions: Any, colors: Any, shapes: Any, names: Any, edge_labels: Any) -> "Style":
        """Check each argument by itself."""
        return cls(
            one_of("arrange", arrange, ARRANGEMENTS),
            _checked("positions", positions, "{'U0': (0, 1)}", _place),
            _checked("colors", colors, "{'U*': 'orange'}", _color),
            _checked("shapes", shapes, "{'U*': 'square'}", lambda what, shape: one_of(what, shape, FORMS)),
            _checked("names", names, "{'U0': '$U_1$'}", _name),
            edge_labels and one_of("edge_labels, unless None,", edge_labels, EDGE_LABELS),
        )

    def check_keys(self, panels: Mapping[Any, Skeleton], boxes: Sequence[str]) -> None:
        """Raise `ValueError` for a key that names no box and nothing in any panel, since it would have no effect."""
        placed = [(title, v.name) for title, each in panels.items() for v in each.vertices if v.role == "node"]
        nodes = [vertex.name for each in panels.values() for vertex in each.vertices if vertex.role != "junction"]
        legs = [leg for each in panels.values() for leg in each.legs]
        nodes += [*boxes, *[HEAD] * any(leg.kept for leg in legs)]
        edges = [link.edge for each in panels.values() for link in each.links]
        edges += [edge for leg in legs for edge in (leg.edge, leg.kept)]
        _check_known("positions", [key for key in self.positions if key not in placed], [n for _, n in placed], "node")
        _check_known("names", self.names, nodes + [edge.name for edge in edges if edge], "node or edge")
        for argument, keys in (("colors", self.colors), ("shapes", self.shapes)):
            unmatched = [key for key in keys if not any(fnmatchcase(node, str(key)) for node in nodes)]
            _check_known(argument, unmatched, nodes, "node")

    def places(self, title: object, skeleton: Skeleton) -> dict[int, complex]:
        """Return the places that were given for the vertices of one panel, or raise `ValueError` if two are equal."""
        found: dict[complex, int] = {}
        for number, (name, role, _) in enumerate(skeleton.vertices):
            place = self.positions.get((title, name), self.positions.get(name)) if role == "node" else None
            if place is not None and found.setdefault(place, number) != number:
                other = skeleton.vertices[found[place]].name
                raise ValueError(f"positions puts {other!r} and {name!r} in one place; move one of them.")
        return {number: place for place, number in found.items()}

    def color(self, node: str) -> str | None:
        """Return the colour that was given for a node, if any."""
        return _matched(self.colors, node)

    def form(self, node: str) -> str | None:
        """Return the shape that was given for a node, if any."""
        return _matched(self.shapes, node)

    def node_text(self, node: str) -> Text:
        """Return the text to show for a node."""
        return self._text(node, NAME_SIZE)

    def edge_text(self, edge: Edge | None) -> Text | None:
        """Return the text to show for an edge, or None if there is none."""
        if edge is None or not self.edge_labels:
            return None
        name = self._text("" if self.edge_labels == "size" else edge.name, LABEL_SIZE)
        if self.edge_labels == "name":
            return name if name.source else None
        return name.followed_by(f" ({edge.size})" if name.source else str(edge.size))

    def _text(self, name: str, size: float) -> Text:
        return Text.with_math(self.names[name], size) if name in self.names else Text.plain(name, size)


def _checked(argument: str, given: Any, example: str, check: Callable[[str, Any], Any]) -> dict[Any, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise ValueError(f"{argument} must be a dict, such as {example}; got {given!r}.")
    return {key: check(f"{argument}[{key!r}]", value) for key, value in (given or {}).items()}


def _place(what: str, value: Any) -> complex:
    pair = list(value) if hasattr(value, "__iter__") else []
    if len(pair) != 2 or not all(isinstance(each, Real) and math.isfinite(each) for each in pair):
        raise ValueError(f"{what} must be two numbers, x and y; got {value!r}.")
    return complex(*map(float, pair))


def _color(what: str, value: Any) -> str:
    try:
        return to_hex(value).upper()
    except (ValueError, TypeError):
        raise ValueError(f"{what} must be a matplotlib colour, such as 'orange' or '#0072B2'; got {value!r}.") from None


def _name(what: str, value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{what} must be text; got {value!r}.")
    Text.with_math(value, NAME_SIZE)
    return value


def _matched(values: Mapping[str, str], node: str) -> str | None:
    """Return the value under the node's own name, or else under the last pattern that matches it."""
    matches = (values[pattern] for pattern in reversed(list(values)) if fnmatchcase(node, str(pattern)))
    return values[node] if node in values else next(matches, None)


def _check_known(argument: str, keys: Collection[object], known: Sequence[str], kind: str) -> None:
    known = list(dict.fromkeys(known))
    if unknown := [key for key in keys if key not in known]:
        listed = ", ".join(map(repr, known[:_MOST_LISTED])) + ", …" * (len(known) > _MOST_LISTED)
        raise ValueError(f"{argument} has {unknown[0]!r}, which matches no {kind}; there are {listed or 'none'}.")
