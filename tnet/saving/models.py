"""The functions `tnet.save` and `tnet.load`, which store networks, layouts and estimators as plain data."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from tnet._files import StrPath, as_path
from tnet.datasets.common import check_file, reading
from tnet.estimators import by_task  # noqa: F401  (it defines the estimators)
from tnet.estimators.base import ESTIMATORS, restored, stored
from tnet.layouts.layout import Layout
from tnet.model.familiarity import Familiarity
from tnet.model.model import Model
from tnet.model.stage import KINDS
from tnet.network.cut import CutNetwork
from tnet.network.digits import Digit
from tnet.network.graph import Network
from tnet.network.node import Node
from tnet.saving import container


def save(model: Network | Layout | BaseEstimator, path: StrPath) -> None:
    """Write a network, a layout or a fitted estimator to one file, which every later release opens.

    The file holds plain data and no pickle. An earlier file stays whole until the new one is.

    Parameters
    ----------
    model : Network, Layout, or a fitted estimator of tnet's other than a baseline
    path : path

    Examples
    --------
    >>> tnet.save(tnet.TensorDiscriminant(ranks=3, lam=1).fit(X, y), "digits.tnet")
    """
    if not isinstance(model, Network | Layout) and type(model) not in ESTIMATORS.values():
        raise ValueError(
            f"save takes a Network, a Layout, or a fitted {', '.join(ESTIMATORS)}; got {type(model).__name__}."
        )
    if not isinstance(model, Network | Layout) and not hasattr(model, "storage_"):
        raise ValueError(f"This {type(model).__name__} is not fitted; call fit before saving it.")
    arrays: list[np.ndarray] = []
    container.write(path, _encode(model, arrays), arrays)


def load(path: StrPath) -> Any:
    """Read a file that `save` wrote, in this release or in any earlier one.

    Parameters
    ----------
    path : path

    Returns
    -------
    Network, Layout or fitted estimator

    Examples
    --------
    >>> tnet.save(tnet.Layout.tt((4, 4), 3), "chain.tnet")
    >>> tnet.load("chain.tnet")
    <Layout 4×4, modes (0,1), ranks (3,3)>
    """
    path = as_path(path)
    check_file(path)
    with reading(path, "a tnet model file"):
        return _decode(*container.read(path))


def _is_fitted_name(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")


def _plain_arguments(estimator: BaseEstimator) -> dict[str, object]:
    """Return an estimator's arguments, with None for those that are not plain data, such as splitters and functions."""
    arguments = estimator.get_params(deep=False)
    plain = {"cv": Integral, "scoring": str, "scatter": str}
    return {name: value if isinstance(value, plain.get(name, object)) else None for name, value in arguments.items()}


def _encode(value: Any, arrays: list[np.ndarray]) -> Any:
    """Convert a value to JSON, and add its arrays to `arrays`. Anything but plain values and lists gets a type tag."""

    def each(items: Any) -> list[Any]:
        return [_encode(item, arrays) for item in items]

    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.random.RandomState):
        return None
    if isinstance(value, bytes):
        return {"bytes": value.decode("latin-1")}
    if isinstance(value, list):
        return each(value)
    if isinstance(value, tuple | range):
        return {"tuple": each(value)}
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"dict": dict(zip(value, each(value.values()), strict=True))}
    if isinstance(value, Mapping):
        return {"pairs": [each(pair) for pair in value.items()]}
    if isinstance(value, np.ndarray) and (value.dtype == object or value.dtype.kind == "T"):
        return {"objects": each(value)}
    if isinstance(value, np.ndarray):
        if not any(array is value for array in arrays):
            arrays.append(value)
        return {"array": next(i for i in reversed(range(len(arrays))) if arrays[i] is value)}
    if isinstance(value, CutNetwork):
        plain = Network(value.nodes, value.output, value.coordinates)
        return {"CutNetwork": each([plain, value.array_shape, value.counts])}
    if isinstance(value, Network):
        nodes = [[n.name, n.labels, n.stride if isinstance(n, Digit) else n.array, n.shape] for n in value.nodes]
        return {"Network": each([nodes, value.output, *filter(None, [dict(value.coordinates)])])}
    if isinstance(value, Layout):
        return {"Layout": each([value.network, value.modes, value.features])}
    if isinstance(value, Model):
        parts = [value.shape, [[stage.name, stage.stored] for stage in value.stages], value.blend]
        return {"Model": each(parts + ([value.familiarity.stored] if value.familiarity else []))}
    if type(value) in ESTIMATORS.values():
        fitted = {name: held for name, held in stored(type(value), vars(value)).items() if _is_fitted_name(name)}
        return {type(value).__name__: each([_plain_arguments(value), fitted])}
    raise ValueError(f"A {type(value).__name__} cannot be saved; use plain numbers, strings and tuples as settings.")


def _node(name: str, labels: tuple[str, ...], held: np.ndarray | int | None, shape: tuple[int, ...]) -> Node:
    """Rebuild a node from its array, or a digit from its stride."""
    return Digit(name, labels, shape, held) if isinstance(held, int) else Node(name, labels, held, shape=shape)


def _decode(value: Any, arrays: list[np.ndarray]) -> Any:
    """Rebuild the value that `_encode` converted."""
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    [(kind, held)] = value.items()
    if kind == "array":
        return arrays[held]
    if kind == "dict":
        return {key: _decode(item, arrays) for key, item in held.items()}
    if kind == "bytes":
        return held.encode("latin-1")
    parts = _decode(held, arrays)
    if kind == "pairs":
        return dict(parts)
    if kind == "tuple":
        return tuple(parts)
    if kind == "objects":
        return np.array(parts, object)
    if kind == "Network":
        return Network([_node(*fields) for fields in parts[0]], *parts[1:])
    if kind == "CutNetwork":
        return CutNetwork(parts[0].nodes, parts[0].output, parts[1], parts[2], parts[0].coordinates)
    if kind == "Layout":
        return Layout(*parts)
    if kind == "Model":
        if unknown := [name for name, _ in parts[1] if name not in KINDS]:
            raise ValueError(f"it has a stage {unknown[0]!r}, which this tnet does not know; upgrade tnet.")
        model = Model.of_stages(parts[0], [KINDS[name].restored(fields) for name, fields in parts[1]])
        return replace(model, blend=parts[2], familiarity=Familiarity.restored(parts[3]) if parts[3:] else None)
    if kind not in ESTIMATORS:
        raise ValueError(f"it holds a {kind}, which this tnet does not know; upgrade tnet, or define that class.")
    estimator = ESTIMATORS[kind](**parts[0])
    fitted = {name: held for name, held in parts[1].items() if _is_fitted_name(name)}
    estimator.__dict__.update(restored(type(estimator), vars(estimator) | fitted))
    return estimator
