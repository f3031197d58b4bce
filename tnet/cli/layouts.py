"""What kind of thing `--layout` names, and what each command makes of it."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tnet.cli.shared import about
from tnet.io.readers.text import read_topology
from tnet.io.saving import container
from tnet.layouts import text
from tnet.layouts.families import ONE_BRANCH
from tnet.layouts.layout import Layout, of_family
from tnet.network.graph import Network

FAMILIES = ("tt", "2wtt", "3wtt", "tucker")
"""The families that are compared where no `--layout` is given."""


@dataclass(frozen=True)
class LayoutChoice:
    """What one `--layout` names: a `family` or number of branches, `groups` of modes, or a whole `graph`."""

    spec: str
    name: str
    family: str | int | None = None
    groups: list[list[int]] | None = None
    graph: Layout | Network | None = None

    @classmethod
    def of(cls, spec: str) -> "LayoutChoice":
        """Work out what the text of a `--layout` names, reading it from a file if it is a path."""
        if spec.lower() in (*FAMILIES, *ONE_BRANCH):
            return cls(spec, spec.lower(), family=spec.lower())
        if re.fullmatch("[0-9]{1,6}", spec):
            return cls(spec, f"{spec} branches", family=int(spec))
        if re.fullmatch("[0-9]+([,/][0-9]+)+", spec):
            return cls(spec, spec, groups=[list(map(int, group.split(","))) for group in spec.split("/")])
        if os.path.isfile(spec):
            with about(spec):
                return cls(spec, Path(spec).stem, graph=_from_file(Path(spec)))
        if ":" not in spec or "=" not in spec:
            raise ValueError(
                f"--layout {spec} is no file, topology or family; the families are {', '.join(FAMILIES + ONE_BRANCH)}."
            )
        return cls(spec, "custom", graph=_from_text(spec))

    def sized(self, shape: tuple[int, ...] | None, ranks: Any) -> Layout | Network:
        """Return the graph at this shape and these ranks, where there is no data to size it."""
        if self.graph is not None:
            return self.graph
        if shape is None or ranks is None:
            raise ValueError(f"--layout {self.spec} needs --shape and --ranks, such as --shape 8x8x8x8 --ranks 6.")
        return (
            of_family(self.family, shape, ranks) if self.groups is None else Layout.branches(shape, self.groups, ranks)
        )

    def learnable(self, graph: Layout | Network) -> Layout:
        """Return the graph if it is a layout, and raise `ValueError` for a plain network."""
        if isinstance(graph, Network):
            raise ValueError(f"--layout {self.spec} is a plain network; a layout needs a 'modes:' line, and features.")
        return graph

    def arguments(self, natural: tuple[int, ...], sizing: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments of a `TensorDiscriminant`. `sizing` holds `shape`, `ranks`, `tau` and `storage`."""
        if self.groups is not None:
            return sizing | {"layout": self.sized(sizing["shape"] or natural, sizing["ranks"] or 1), "ranks": None}
        return sizing | {"layout": self.family if self.graph is None else self.learnable(self.graph)}


def _from_file(path: Path) -> Layout | Network:
    if not container.is_model_file(path):
        return _from_text(read_topology(path))
    from tnet.io.saving.models import load

    saved = load(path)
    return saved if isinstance(saved, Layout | Network) else saved.layout_


def _from_text(topology: str) -> Layout | Network:
    network, modes, features = text.parse(topology)
    return network if modes is None else Layout(network, modes, features)
