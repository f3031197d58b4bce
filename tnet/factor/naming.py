"""The names and coordinates of an array's axes: matching them to a network's outputs, and putting them on a fit."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from tnet.data.axes import Axis, matched
from tnet.network.cut import CutNetwork, labels_by_axis
from tnet.network.edits import unused_name
from tnet.network.graph import Network


class Named(NamedTuple):
    """An `array` in any form that `decompose` takes, with any `names` of its axes, and their coordinates by number."""

    array: Any
    names: tuple[str, ...] | None
    coordinates: dict[int, np.ndarray]

    @classmethod
    def of(cls, array: Any, graph: object = None, fixed: Collection[str] = ()) -> "Named":
        """Take the names of an xarray's axes or of a network's outputs, and put those axes in a graph's order by them.

        Along the outputs that are `fixed`, the places are matched by their coordinates too.
        """
        wanted = axis_names(graph) if isinstance(graph, Network) else []
        of_graph = graph.coordinates if isinstance(graph, Network) else {}
        own = {wanted.index(e): of_graph[e] for e in fixed if e in of_graph}
        if isinstance(array, Network):
            names, known = tuple(wanted) if sorted(wanted) == sorted(array.output) else array.output, array.coordinates
            array = Network(array.nodes, names)
        elif hasattr(array, "dims") and hasattr(array, "coords"):
            if hasattr(array, "data_vars"):
                raise ValueError(f"This is an xarray Dataset of {list(array.data_vars)}; give one of its variables.")
            names, array, given = tuple(map(str, array.dims)), np.asarray(array), array
            known = {str(name): given.coords[name].values for name in given.dims if name in given.coords}
            if len(wanted) == len(names):
                ours = tuple(Axis.of(name if name in names else None, own.get(i)) for i, name in enumerate(wanted))
                array, axes = matched(array[None], tuple(Axis.of(name, known.get(name)) for name in names), ours)
                array, names = array[0], tuple(str(axis.name) for axis in axes)
        else:
            return cls(array, None, own)
        return cls(array, names, {i: known[name] for i, name in enumerate(names) if name in known} | own)

    def put_on(self, network: Network, keeps_labels: bool) -> Network:
        """Return a fit with the array's coordinates, and unless it `keeps_labels`, with its names on the outputs."""
        if self.names and not keeps_labels:
            new: dict[str, str] = {}
            for axis, name in enumerate(self.names):
                new |= {e: name + e[len(f"i{axis}") :] for e in network.sizes if re.fullmatch(rf"i{axis}(\.\d+)?", e)}
            for label in (label for label in network.sizes if label not in new and label in new.values()):
                new[label] = unused_name(label, {*network.sizes, *new.values()})
            network = network.rename(new)
        runs = labels_by_axis(network)
        coordinates = {runs[axis][0]: each for axis, each in self.coordinates.items() if not runs[axis][1:]}
        if isinstance(network, CutNetwork):
            return CutNetwork(network, network.output, network.array_shape, network.counts, coordinates)
        return Network(network, network.output, coordinates)


def axis_names(network: Network) -> list[str]:
    """Return the name of each axis of a network's array. The parts `time.0` and `time.1` make the axis `time`."""
    return [re.sub(r"\.\d+$", "", run[0]) if run[1:] else run[0] for run in labels_by_axis(network)]
