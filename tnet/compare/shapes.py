"""Comparing networks and layouts from their shapes alone, and networks by their errors on an array."""

from collections.abc import Mapping
from typing import cast

import numpy as np
from sklearn.base import BaseEstimator

from tnet._checks import whole
from tnet.compare.columns import Row
from tnet.compare.table import Table, structure_text
from tnet.estimators.arguments import given_arguments
from tnet.estimators.base import NetworkTransformer
from tnet.factor.decomposition import relative_error
from tnet.layouts import contractions
from tnet.layouts.by_name import family_layout
from tnet.layouts.costs import projection_flops
from tnet.layouts.layout import Layout
from tnet.layouts.schedule import PROJECTION_PLANNED_FOR
from tnet.network.graph import Network

_ITEM = 4
"""The bytes of a number where no array says otherwise: float32, as in `Layout.cost`."""
_SIZED_BY_DATA = {"tau", "storage", "max_bytes", "bits", "whiten", "n_components", "keep", "prototypes", "blend"}
"""With any of these arguments, an estimator stores something else than its layout and its samples' features."""

Entries = Mapping[str, Layout | Network | BaseEstimator]
"""The things that are compared, by name."""


def from_shapes(entries: Entries, n_samples: int | None) -> Table:
    """Return a table of sizes and flops that needs no data. With `n_samples` it includes the cost of a fit."""
    graphs = {name: entry if isinstance(entry, Network) else _layout_of(name, entry) for name, entry in entries.items()}
    notes, rows = ["From shapes alone."], list[Row]()
    if n_samples is not None:
        notes = [f"From shapes alone, for {whole('n_samples', n_samples):,} training samples."]
    has_networks = any(isinstance(graph, Network) for graph in graphs.values())
    for name, graph in graphs.items():
        if isinstance(graph, Network):
            rows.append({"name": name, **_of_network(graph)})
        elif n_samples is None:
            rows.append({"name": name, **_of_one_sample(graph)})
        else:
            rows.append({"name": name, **(_of_one_sample(graph) if has_networks else {}), **costs(graph, n_samples)})
    if any(isinstance(graph, Layout) for graph in graphs.values()):
        rule = "." if n_samples is None else " and find the nearest training sample."
        notes.append(f"The flops/sample project one sample{rule}")
    return Table(rows, graphs, " ".join(notes))


def with_errors(entries: Entries, array: object) -> Table:
    """Return the table of some plain networks, with each one's relative error on an array or on another network."""
    table = from_shapes(entries, None)
    for row in table.rows:
        try:
            row["error"] = relative_error(cast(Network, entries[row["name"]]), array)
        except ValueError as error:
            raise ValueError(f"Entry {row['name']!r}: {error}") from None
    table.note = "The error is relative, in the Frobenius norm, on the entries that are known."
    return table


def costs(layout: Layout, n_samples: int) -> Row:
    """Return the keys of a row that follow from a layout and its number of training samples."""
    return {**vars(layout.cost(n_samples)), "features": layout.n_features, "structure": str(layout)}


def _of_network(network: Network) -> Row:
    plan, types = network.plan(), [node.array.dtype for node in network.nodes if node.array is not None]
    item = np.result_type(*types, np.float32).itemsize if types else _ITEM
    sizes = {"flops": plan.flops, "peak_size": plan.peak_size, "peak_bytes": item * plan.peak_size}
    return {"nodes": len(network), "parameters": network.n_parameters, **sizes, "structure": structure_text(network)}


def _of_one_sample(layout: Layout) -> Row:
    projection, sizes = contractions.features(layout.numbered.wiring), layout.numbered.sizes(PROJECTION_PLANNED_FOR)
    flops, peak = projection.split_flops(sizes)[1], max(projection.split_peak(sizes))
    found = {"flops": flops, "transform_flops": flops, "peak_size": peak, "peak_bytes": _ITEM * peak}
    found["sample_flops"] = projection_flops(layout.numbered.wiring, sizes)
    return {"parameters": layout.n_parameters, "features": layout.n_features, **found, "structure": str(layout)}


def _layout_of(name: str, entry: Layout | BaseEstimator) -> Layout:
    """Return the layout that alone decides an entry's costs, or raise `ValueError` if they depend on data."""
    if isinstance(entry, Layout):
        return entry
    if isinstance(entry, NetworkTransformer) and hasattr(entry, "layout"):
        given = given_arguments(entry)
        is_prepared, stores_means = isinstance(given.get("prepare"), Mapping), given.get("rule") == "mean"
        if not given.keys() & _SIZED_BY_DATA and not is_prepared and not stores_means:
            if isinstance(entry.layout, Layout):
                return entry.layout
            if given.keys() >= {"shape", "ranks"}:
                return family_layout(entry.layout, entry.shape, entry.ranks, entry.shape)
    raise ValueError(f"The size of entry {name!r} depends on data; give X and y, or give a Layout.")
