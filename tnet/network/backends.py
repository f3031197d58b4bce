"""Running a plan on another library's arrays, through opt_einsum. Nothing is changed in place, so gradients flow."""

import importlib
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import opt_einsum
from opt_einsum.backends import get_func

from tnet.network.structure import Join, Labels, Structure

_NUMPY_LIKE = ("numpy", "builtins", "pandas", "h5py")


def backend_of(arrays: Sequence[Any]) -> str:
    """Name the library that the result will belong to. NumPy's arrays may stand among those of any other."""
    names = {_library(array) for array in arrays} - {"numpy"}
    if len(names) > 1:
        raise ValueError(f"The arrays belong to {' and '.join(sorted(names))}; give those of one library, or NumPy's.")
    return names.pop() if names else "numpy"


def run(structure: Structure, joins: Sequence[Join], chunks: Sequence[int], arrays: Sequence[Any], backend: str) -> Any:
    """Contract the arrays with the library `backend`, cutting each edge into pieces of the length in `chunks`."""

    def whole(parts: list[Any]) -> Any:
        slots = list(parts)
        for join in joins:
            operands = [slots[i] for i in join.operands]
            shapes = tuple(tuple(a.shape) for a in operands)
            slots.append(_step(join.terms, join.result, shapes)(*operands, backend=backend))
            for i in join.operands:
                slots[i] = None
        return slots[-1]

    def sliced(parts: list[Any], cut: list[int]) -> Any:
        if not cut:
            return whole(parts)
        label, chunk = cut[0], chunks[cut[0]]
        parts_and_labels = list(zip(parts, structure.inputs, strict=True))
        ranges = (slice(at, at + chunk) for at in range(0, structure.sizes[label], chunk))
        pieces = (
            sliced([_slice(a, labels, label, each) for a, labels in parts_and_labels], cut[1:]) for each in ranges
        )
        if label in structure.output:
            return get_func("concatenate", backend)(list(pieces), structure.output.index(label))
        return reduce(lambda a, b: a + b, pieces)

    cut = [label for label, chunk in enumerate(chunks) if chunk < structure.sizes[label]]
    return sliced(_torch_alike(arrays) if backend == "torch" else list(arrays), cut)


def _library(array: Any) -> str:
    """Name an array's library by the classes that it inherits from, as a parameter may be defined anywhere."""
    homes = [kind.__module__.split(".")[0] for kind in type(array).__mro__[:-1]] or ["builtins"]
    for home in homes:
        if home in ("torch", "jax", "jaxlib"):
            return home.removesuffix("lib")
    return "numpy" if isinstance(array, np.ndarray | np.generic) or homes[0] in _NUMPY_LIKE else homes[0]


def _torch_alike(arrays: Sequence[Any]) -> list[Any]:
    """Convert the arrays to tensors of one type and device, since PyTorch does not do so in a product."""
    torch = importlib.import_module("torch")
    device = next(array.device for array in arrays if isinstance(array, torch.Tensor))
    tensors = [a if isinstance(a, torch.Tensor) else torch.tensor(np.asarray(a), device=device) for a in arrays]
    dtype = reduce(torch.promote_types, (tensor.dtype for tensor in tensors))
    return [tensor.to(dtype) for tensor in tensors]


def _slice(array: Any, labels: Labels, label: int, part: slice) -> Any:
    return array[tuple(part if each == label else slice(None) for each in labels)] if label in labels else array


@lru_cache(maxsize=4096)
def _step(terms: tuple[Labels, ...], result: Labels, shapes: tuple[tuple[int, ...], ...]) -> Callable[..., Any]:
    symbol = {label: opt_einsum.get_symbol(i) for i, label in enumerate(dict.fromkeys(sum(terms, ())))}
    *inputs, output = ("".join(symbol[label] for label in labels) for labels in (*terms, result))
    return opt_einsum.contract_expression(f"{','.join(inputs)}->{output}", *shapes)
