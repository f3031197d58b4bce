"""Nearest neighbours and nearest segments, in blocks of bounded size."""

from collections.abc import Callable

import numpy as np

from tnet.solver.threads import in_order

RULES = ("nearest", "segment")
_TILE = 2**19
_LONGEST_TILE = 2**14
_SEGMENT_ENDS = 64
_ANCHORS = 2


class Neighbours:
    """Labelled points to search among. `codes` number their classes."""

    def __init__(self, points: np.ndarray, codes: np.ndarray, dtype: type = np.float64) -> None:
        # Distances come from inner products, which lose their digits unless the points are centred.
        self.centre = points.mean(axis=0, dtype=float)
        self.points = (points - self.centre).astype(dtype, copy=False)
        self.codes = codes
        self._lifted = np.vstack([-2 * self.points.T, np.einsum("ij,ij->i", self.points, self.points)])

    def classify(self, queries: np.ndarray, rule: str) -> np.ndarray:
        def block(q: np.ndarray) -> np.ndarray:
            codes, distances = self._candidates(q, rule, 1)
            return codes[np.arange(len(q)), distances.argmin(axis=1)]

        return self._by_block(block, queries)

    def margins(self, queries: np.ndarray, truth: np.ndarray, rule: str) -> np.ndarray:
        """`(other − own) / (other + own)` of the distances to the classes: positive where a query is right."""
        found = self._by_block(lambda q: np.stack(self._candidates(q, rule, _SEGMENT_ENDS), axis=1), queries)
        own, distances = found[:, 0] == truth[:, None], np.sqrt(np.maximum(found[:, 1], 0))
        beyond = 1.01 * distances.max(axis=1, keepdims=True)
        near, other = (np.where(mask, distances, beyond).min(axis=1) for mask in (own, ~own))
        return (other - near) / np.maximum(other + near, np.finfo(float).tiny)

    def squared_distances(self, rows: slice) -> np.ndarray:
        """From some of the points to all of them."""
        q = self.points[rows]
        return q @ self._lifted[:-1] + self._lifted[-1] + np.einsum("ij,ij->i", q, q)[:, None]

    def row_blocks(self, n: int) -> list[slice]:
        step = max(1, min(_TILE // min(len(self.points), _LONGEST_TILE), 512))
        return [slice(start, min(start + step, n)) for start in range(0, n, step)]

    def _by_block(self, work: Callable[[np.ndarray], np.ndarray], queries: np.ndarray) -> np.ndarray:
        def centred(rows: slice) -> np.ndarray:
            return work((queries[rows] - self.centre).astype(self.points.dtype, copy=False))

        return np.concatenate(list(in_order(centred, self.row_blocks(len(queries)))))

    def _candidates(self, q: np.ndarray, rule: str, count: int) -> tuple[np.ndarray, np.ndarray]:
        """For each query, the classes of some near points or segments, and the squared distances to them."""
        index, distances = self._closest(q, _SEGMENT_ENDS if rule == "segment" else count)
        codes = self.codes[index]
        return codes, _to_segments(self.points[index] - q[:, None], codes) if rule == "segment" else distances

    def _closest(self, q: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        lifted = np.hstack([q, np.ones((len(q), 1), q.dtype)])
        indices, values = [], []
        for start in range(0, len(self.points), _LONGEST_TILE):
            tile = lifted @ self._lifted[:, start : start + _LONGEST_TILE]
            best = tile.argmin(axis=1)[:, None] if k == 1 else smallest(tile, k)
            indices.append(best + start)
            values.append(np.take_along_axis(tile, best, axis=1))
        index, value = np.hstack(indices), np.hstack(values)
        order = np.argsort(value, axis=1, kind="stable")[:, :k]
        own = np.einsum("ij,ij->i", q, q)[:, None]
        return np.take_along_axis(index, order, axis=1), np.take_along_axis(value, order, axis=1) + own


def smallest(values: np.ndarray, k: int) -> np.ndarray:
    """The columns of each row's `k` smallest values, or of all where there are no more, in no order."""
    k = min(k, values.shape[1])
    return np.argpartition(values, k - 1, axis=1)[:, :k]


def _to_segments(ends: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """From the origin to the segments that join each point to the nearest few of its class. Nearest come first."""
    to_end = np.einsum("nkf,nkf->nk", ends, ends)
    best, rows = to_end, np.arange(len(ends))[:, None]
    unused = codes[:, :, None] == codes[:, None, :]
    for _ in range(_ANCHORS):
        anchor = unused.argmax(axis=2)
        left = np.take_along_axis(unused, anchor[..., None], axis=2)[..., 0]
        np.put_along_axis(unused, anchor[..., None], False, axis=2)
        along = ends - ends[rows, anchor]
        reach, length = np.einsum("nkf,nkf->nk", ends, along), np.einsum("nkf,nkf->nk", along, along)
        t = np.clip(np.divide(reach, length, out=np.zeros_like(reach), where=left & (length > 0)), 0, 1)
        best = np.minimum(best, to_end - t * (2 * reach - t * length))
    return best
