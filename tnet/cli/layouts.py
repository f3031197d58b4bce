"""What kind of thing `--layout` names, and what each command makes of it."""

import json
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tnet.cli.shared import about
from tnet.datasets.readers.encodings import read_topology
from tnet.layouts import notation
from tnet.layouts.by_name import of_family
from tnet.layouts.families import ONE_BRANCH
from tnet.layouts.layout import Layout
from tnet.network.graph import Network
from tnet.saving import container

FAMILIES = ("tt", "2wtt", "3wtt", "tucker")
"""The families that are compared where no `--layout` is given."""


@dataclass(frozen=True)
class LayoutChoice:
    """What one `--layout` names: a `family` or number of branches, a whole `graph`, or a way to `build` one.

    `build` takes a shape and ranks.
    """

    spec: str
    name: str
    family: str | int | None = None
    build: Callable[[Any, Any], Layout] | None = None
    graph: Layout | Network | None = None

    @classmethod
    def of(cls, spec: str) -> "LayoutChoice":
        """Work out what the text of a `--layout` names, reading it from a file if it is a path."""
        if spec.lower() in (*FAMILIES, *ONE_BRANCH):
            return cls(spec, spec.lower(), family=spec.lower())
        if re.fullmatch("[0-9]{1,6}", spec):
            return cls(spec, f"{spec} branches", family=int(spec))
        if re.fullmatch("[0-9]+([,/][0-9]+)+", spec):
            groups = [list(map(int, group.split(","))) for group in spec.split("/")]
            return cls(spec, spec, build=lambda shape, ranks: Layout.branches(shape, groups, ranks))
        if grid := re.fullmatch("grid:([0-9]{1,6})", spec.lower()):
            return cls(spec, spec.lower(), build=lambda shape, ranks: of_family("grid", shape, ranks, int(grid[1])))
        if os.path.isfile(spec):
            with about(spec):
                return cls(spec, Path(spec).stem, graph=_from_file(Path(spec)))
        if spec.lstrip().startswith(("[", "(")) and "=" not in spec:
            nesting = _nesting(spec)
            return cls(spec, spec, build=lambda shape, ranks: Layout.nested(shape, nesting, ranks))
        if ":" not in spec or "=" not in spec:
            known = ", ".join([*FAMILIES, *ONE_BRANCH])
            raise ValueError(f"--layout {spec} is no file, topology or family; the families are {known}.")
        return cls(spec, "custom", graph=_from_text(spec))

    def sized(self, shape: Any, ranks: Any) -> Layout | Network:
        """Return the graph at this shape and these ranks, where there is no data to size it."""
        if self.graph is not None:
            return self.graph
        if shape is None or ranks is None:
            raise ValueError(f"--layout {self.spec} needs --shape and --ranks, such as --shape 8x8x8x8 --ranks 6.")
        return of_family(self.family, shape, ranks) if self.build is None else self.build(shape, ranks)

    def learnable(self, graph: Layout | Network) -> Layout:
        """Return the graph if it is a layout, and raise `ValueError` for a plain network."""
        if isinstance(graph, Network):
            raise ValueError(f"--layout {self.spec} is a plain network; a layout needs a 'modes:' line, and features.")
        return graph

    def arguments(self, natural: tuple[int, ...], sizing: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments of a `TensorDiscriminant`. `sizing` holds `shape`, `ranks`, `tau` and `storage`."""
        if self.build is not None:
            return sizing | {"layout": self.sized(sizing["shape"] or natural, sizing["ranks"] or 1), "ranks": None}
        return sizing | {"layout": self.family if self.graph is None else self.learnable(self.graph)}


def by_name(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Collect things by name, and add a number to a name that is taken."""
    found: dict[str, Any] = {}
    for name, thing in pairs:
        found[f"{name} #{len(found) + 1}" if name in found else name] = thing
    return found


def _nesting(spec: str) -> list[Any]:
    """Read a nesting as Python writes it, except that names need no quotes. The outer brackets may be left out."""

    def as_json(token: re.Match[str]) -> str:
        return token[0] if token[0].isdecimal() else json.dumps(token[0].strip("'\""))

    listed = spec if spec.lstrip().startswith("[") else f"[{spec}]"
    with_brackets = re.sub(r",?\s*[)\]]", "]", listed.replace("(", "["))
    try:
        return list(json.loads(re.sub(r"[^\s,\[\]](?:[^,\[\]]*[^\s,\[\]])?", as_json, with_brackets)))
    except (ValueError, RecursionError):
        raise ValueError(f"--layout {spec} is no nesting; check its brackets, as in '[(0,1),2]'.") from None


def _from_file(path: Path) -> Layout | Network:
    if not container.is_model_file(path):
        return _from_text(read_topology(path))
    from tnet.saving.models import load

    saved = load(path)
    return saved if isinstance(saved, Layout | Network) else saved.layout_


def _from_text(topology: str) -> Layout | Network:
    network, modes, features = notation.parse(topology)
    return network if modes is None else Layout(network, modes, features)
