"""The singular values of an array's unfoldings, each computed once and only as far as a search needs them."""

import math

import numpy as np

from tnet.network.trees import Group, Tree

Unfolding = tuple[tuple[tuple[int, bool], ...], ...]
"""For each axis, the size of each of its parts, and whether that part belongs to the rows."""

_NEGLIGIBLE = 0.15
"""An axis is replaced by its leading directions where that loses at most this share of the allowed squared error."""
_SINGLE_PRECISION = 1e-4
"""Above this squared relative error, float32 resolves the singular values well enough."""
_OVERSAMPLING = 8
_MOVE_FLOPS, _EIGEN_FLOPS = 150, 12
"""Reordering one number takes as long as so many flops, and a symmetric eigenproblem so many times its order cubed."""


class Spectra:
    """The errors of cutting an array's unfoldings to each rank, as shares of its squared norm.

    They are accurate for squared errors above `finest`, and known for ranks up to `most_rank`. `work` counts the flops
    that they have taken.
    """

    def __init__(self, array: np.ndarray, finest: float, most_rank: int, random: np.random.Generator) -> None:
        short = np.complex64 if array.dtype.kind == "c" else np.float32
        scaled = np.empty(array.shape, short if finest > _SINGLE_PRECISION else array.dtype)
        np.divide(array, np.linalg.norm(array), out=scaled, casting="same_kind")
        self.most_rank, self.work, self._random = most_rank, 0.0, random
        self._reduced = {frozenset[int](): scaled}
        self._bases = {axis: self._basis(scaled, axis, finest) for axis in range(array.ndim)}
        self._tails: dict[Unfolding, list[float]] = {}

    def tails(self, tree: Tree, group: Group) -> list[float]:
        """Return the squared error of the edge above a group, at each rank from 0 up."""
        unfolding = _unfolding(tree, group)
        if unfolding not in self._tails:
            self._tails[unfolding] = self._measure(unfolding)
        return self._tails[unfolding]

    def _measure(self, unfolding: Unfolding) -> list[float]:
        whole = frozenset(axis for axis, parts in enumerate(unfolding) if not parts[1:] and self._bases[axis].size)
        array = self._reduced_along(whole)
        parts = [part for axis, own in enumerate(unfolding) for part in own]
        sizes = [array.shape[axis] if axis in whole else size for axis, own in enumerate(unfolding) for size, _ in own]
        order = sorted(range(len(parts)), key=lambda i: parts[i][1] == parts[-1][1])
        height = math.prod(size for size, part in zip(sizes, parts, strict=True) if part[1] != parts[-1][1])
        matrix = array.reshape(sizes).transpose(order).reshape(height, -1)
        self.work += _MOVE_FLOPS * matrix.size
        variances = self._variances(matrix if height <= matrix.shape[1] else matrix.T)
        # What the reduced axes lose is taken as spread evenly over the directions of the unfolding.
        full_rank = min(math.prod(size for size, inside in parts if inside == side) for side in (True, False))
        kept = float(np.vdot(array, array).real) if whole else 1.0
        unseen = max(kept - variances.sum(), 0.0) * (len(variances) < min(matrix.shape))
        tails = np.cumsum([unseen, *variances[::-1]])[::-1]
        tails += max(1 - kept, 0.0) * (1 - np.arange(len(tails)) / full_rank)
        return list(tails[: self.most_rank + 1].tolist())

    def _variances(self, wide: np.ndarray) -> np.ndarray:
        """Return the leading squared singular values. Where few are needed, they come from a random subspace."""
        count = self.most_rank + _OVERSAMPLING
        if len(wide) > 5 * count:
            basis = wide @ self._random.standard_normal((wide.shape[1], count)).astype(wide.dtype)
            basis = wide @ (np.linalg.qr(basis)[0].conj().T @ wide).conj().T
            self.work += 8 * wide.size * count
            wide = np.linalg.qr(basis)[0].conj().T @ wide
        self.work += wide.size * len(wide) + _EIGEN_FLOPS * len(wide) ** 3
        return np.maximum(np.linalg.eigvalsh(wide @ wide.conj().T)[::-1].astype(float), 0.0)

    def _basis(self, array: np.ndarray, axis: int, finest: float) -> np.ndarray:
        """Return the leading directions of an axis, or none unless a third of them hold all that matters."""
        length = array.shape[axis]
        if length**2 > array.size:
            return np.empty(0)
        matrix = np.moveaxis(array, axis, 0).reshape(length, -1)
        values, vectors = np.linalg.eigh(matrix @ matrix.conj().T)
        count = max(1, int(np.count_nonzero(np.cumsum(values) > _NEGLIGIBLE * finest)))
        return vectors[:, -count:].conj() if 3 * count <= length else np.empty(0)

    def _reduced_along(self, axes: frozenset[int]) -> np.ndarray:
        if axes not in self._reduced:
            array, last = self._reduced_along(axes - {max(axes)}), max(axes)
            reduced = np.moveaxis(np.tensordot(array, self._bases[last], (last, 0)), -1, last)
            self._reduced[axes] = np.ascontiguousarray(reduced)
        return self._reduced[axes]


def _unfolding(tree: Tree, group: Group) -> Unfolding:
    """Describe the unfolding of a group in the same way however the axes are cut, and whichever side is named."""
    found, mode = [], 0
    for axis in tree.axes:
        parts: list[tuple[int, bool]] = []
        for size in axis:
            inside, mode = (mode in group) == (0 in group), mode + 1
            parts.append((size * (parts.pop()[0] if parts and parts[-1][1] == inside else 1), inside))
        found.append(tuple(parts))
    return tuple(found)
