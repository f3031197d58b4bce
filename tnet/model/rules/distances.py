"""How near each class is to a query, by its nearest point or segment, in blocks of bounded size."""

from collections.abc import Iterator

import numpy as np

from tnet.data.threads import in_order
from tnet.model.rules.probabilities import Nearness

_TILE = 2**19
"""Distances are computed in tiles of about this many, which stay in the cache."""
_LONGEST_TILE = 2**14
"""A tile spans at most this many points."""
SEGMENT_ENDS = 64
"""Segments are drawn among this many of a query's nearest points. Further ones are seldom the nearest."""
_CLEAR_LEAD = 1e-3
"""A class wins without a closer look if every other's squared distance is larger by this share."""
END_SHARE = 1e-6  # of segments that are equally near, as many are among few features, the nearer end wins


class Neighbours:
    """Labelled points to search among.

    Where `dimension` is given, a point of weight `w` is nearer by the factor `w^(1/dimension)`: so near would the
    nearest of `w` points be, if they were scattered about it in that many dimensions.
    """

    def __init__(
        self,
        points: np.ndarray,
        codes: np.ndarray,
        n_classes: int,
        weights: np.ndarray | None = None,
        dimension: float | None = None,
        dtype: type = np.float64,
    ) -> None:
        order = np.argsort(codes, kind="stable")
        self.codes, self.n_classes = codes[order].astype(np.intp), n_classes
        self.weights = np.ones(len(codes)) if weights is None else weights[order] / weights.max()
        self.dimension = dimension if np.ptp(self.weights) else None
        self.stretch: np.ndarray | None = None if self.dimension is None else self._stretch(self.weights).astype(dtype)
        # Distances come from inner products, which lose their digits unless the points are centred.
        self.centre = np.median(points[:: 1 + len(points) // 32], axis=0).astype(float)
        self.points = (points[order] - self.centre).astype(dtype, copy=False)
        squares = np.einsum("ij,ij->i", self.points, self.points)
        self._lifted = np.column_stack([self.points, np.ones_like(squares), squares]).T
        self._reach = float(np.sqrt(np.finfo(dtype).max / (16 * points.shape[1])))
        self._typical = float(np.median(squares))
        self._given_eps = float(np.finfo(points.dtype if points.dtype.kind == "f" else float).eps)

    def classify(self, queries: np.ndarray, rule: str) -> np.ndarray:
        """Return each query's nearest class, by the `rule` "nearest" or "segment"."""
        plain = self.stretch is None and len(self.points) <= _LONGEST_TILE

        def winners(rows: slice) -> np.ndarray:
            found = self._untied_winners(queries[rows], rule) if plain else None
            return self._nearness(queries[rows], rule, False).winners if found is None else found

        blocks = self._blocks(queries)
        return np.concatenate(list(in_order(winners, blocks))) if blocks[1:] else winners(blocks[0])

    def nearness(self, queries: np.ndarray, rule: str, leave_out: bool = False) -> Nearness:
        """Return each query's class distances. With `leave_out`, points that a query lies on are passed over."""
        parts = list(in_order(lambda rows: self._nearness(queries[rows], rule, leave_out), self._blocks(queries)))
        return Nearness(np.vstack([p.distances for p in parts]), np.vstack([p.log_votes for p in parts]))

    def _stretch(self, weights: np.ndarray) -> np.ndarray:
        """Return the factors by which points of these weights have their squared distances multiplied."""
        return np.minimum(weights ** (-2 / (self.dimension or np.inf)), 1e12)

    def _blocks(self, queries: np.ndarray) -> list[slice]:
        return row_blocks(len(queries), max(len(self.points), 4 * self.n_classes))

    def _untied_winners(self, queries: np.ndarray, rule: str) -> np.ndarray | None:
        """Return the class of each query's nearest point or segment, or None if another class is about as near to any.

        Without ties there is no vote, and no class needs a distance of its own, so this takes few steps.
        """
        q, rows = self._within_reach(queries - self.centre), np.arange(len(queries))
        [(_, squared)] = self._tiles(q, 0.0, False)
        codes = self.codes[None]
        if rule == "segment":
            index = smallest(squared, SEGMENT_ENDS)
            index = index[rows[:, None], squared[rows[:, None], index].argsort(axis=1, kind="stable")]
            codes = self.codes[index]
            squared = self._by_segments(q, index, codes)[0].min(axis=0)
        best = squared.argmin(axis=1)
        nearest, winners = np.maximum(squared[rows, best], 0), codes[rows % len(codes), best]
        reach = nearest * (1 + _CLEAR_LEAD) + 2 * self._rounding(q, nearest)
        return None if ((squared <= reach[:, None]) & (codes != winners[:, None])).any() else winners

    def _nearness(self, queries: np.ndarray, rule: str, leave_out: bool) -> Nearness:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            q = self._within_reach(queries - self.centre)
            floor = self._rounding(q, 0.0).astype(q.dtype)[:, None]
            plain = np.full((len(q), self.n_classes), np.inf, q.dtype)
            weighted = plain if self.stretch is None else plain.copy()
            ends = []
            for part, tile in self._tiles(q, floor, leave_out):
                self._lower(plain, tile, part)
                if self.stretch is not None:
                    tile = np.maximum(tile, floor) * self.stretch[part]
                    self._lower(weighted, tile, part)
                if rule == "segment":
                    best = smallest(tile, SEGMENT_ENDS)
                    ends.append((best + part.start, np.take_along_axis(tile, best, axis=1)))
            points = distances = np.maximum(weighted, floor).astype(float)
            if rule == "segment":
                distances = np.minimum(self._segments(q, floor, *map(np.hstack, zip(*ends, strict=True))), points)
                distances = (1 - END_SHARE) * distances + END_SHARE * points

            nearest = np.maximum(plain.min(axis=1), floor[:, 0])
            slack = self._rounding(q, nearest)
            tied = np.count_nonzero(plain <= (nearest + slack)[:, None], axis=1) > 1
            tied &= np.isfinite(nearest) & (distances.min(axis=1) >= points.min(axis=1) * (1 - slack / nearest))
            log_votes = np.zeros_like(distances)
            if tied.any():
                votes = self._votes(q[tied], floor[tied], (nearest + slack)[tied], leave_out)
                most = votes.max(axis=1, keepdims=True)
                shared = nearest[tied, None] * self._stretch(most)
                distances[tied] = np.where(votes > 0, shared, distances[tied])
                log_votes[tied] = np.log(np.where(votes > 0, votes / most, 1)).round(12)
            return Nearness(np.log(distances), log_votes)

    def _within_reach(self, q: np.ndarray) -> np.ndarray:
        """Draw in any query that is so far that all points are equally near, so that its square stays finite."""
        return np.minimum(np.maximum(q, -self._reach), self._reach).astype(self.points.dtype, copy=False)

    def _rounding(self, q: np.ndarray, squared: np.ndarray | float) -> np.ndarray:
        """Return how far rounding, here and in the features, may have moved a squared distance from each query."""
        centred = np.einsum("ij,ij->i", q, q, dtype=float) + self._typical
        blur = 4 * self._given_eps * np.sqrt(centred + self.centre @ self.centre)
        limits = np.finfo(q.dtype)
        return 8 * limits.eps * (centred + squared) + blur * (blur + 2 * np.sqrt(squared)) + limits.tiny

    def _tiles(self, q: np.ndarray, floor: np.ndarray | float, leave_out: bool) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield the squared distances to one run of the points at a time."""
        lifted = np.ones((len(q), q.shape[1] + 2), q.dtype)
        lifted[:, :-2], lifted[:, -2] = -2 * q, np.vecdot(q, q)
        for start in range(0, len(self.points), _LONGEST_TILE):
            part = slice(start, start + _LONGEST_TILE)
            tile = lifted @ self._lifted[:, part]
            if leave_out:
                tile[tile <= 4 * floor] = np.inf
            yield part, tile

    def _lower(self, by_class: np.ndarray, tile: np.ndarray, part: slice) -> None:
        """Lower each class's least distance by those in a tile, in place."""
        present, starts = np.unique(self.codes[part], return_index=True)
        by_class[:, present] = np.minimum(by_class[:, present], np.minimum.reduceat(tile, starts, axis=1))

    def _votes(self, q: np.ndarray, floor: np.ndarray, reach: np.ndarray, leave_out: bool) -> np.ndarray:
        """Return the total weight that each class has within `reach` of each query."""
        votes = np.zeros((len(q), self.n_classes))
        for part, tile in self._tiles(q, floor, leave_out):
            rows, columns = np.nonzero(tile <= reach[:, None])
            np.add.at(votes, (rows, self.codes[part][columns]), self.weights[part][columns])
        return votes

    def _segments(self, q: np.ndarray, floor: np.ndarray, index: np.ndarray, found: np.ndarray) -> np.ndarray:
        """Return each class's squared distance by the segments from each near point to the nearest few of its class."""
        order = np.argsort(found, axis=1, kind="stable")[:, :SEGMENT_ENDS]
        index, usable = np.take_along_axis(index, order, 1), np.isfinite(np.take_along_axis(found, order, 1))
        codes = np.where(usable, self.codes[index], -1)
        squared, anchors = self._by_segments(q, index, codes)
        squared = np.maximum(squared, floor).astype(float)
        if self.stretch is not None:  # a segment is as heavy as its lighter end
            squared *= np.maximum(self.stretch[index], self.stretch[index[np.arange(len(q))[:, None], anchors]])
        best, cells = np.full(len(q) * self.n_classes, np.inf), np.arange(len(q))[:, None] * self.n_classes + codes
        np.minimum.at(best, cells[usable], squared.min(axis=0)[usable])
        return best.reshape(len(q), self.n_classes)

    def _by_segments(self, q: np.ndarray, index: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Join each of a query's points, which `index` lists from the nearest on, to the two nearest of its class.

        Return the squared distances to those segments and the places of those anchors, as 2 × queries × points.
        """
        rows, narrow = np.arange(len(q))[:, None], codes.astype(np.int32)
        same = narrow[:, :, None] == narrow[:, None, :]
        first = same.argmax(axis=2)
        same[rows, np.arange(index.shape[1]), first] = False
        anchors = np.array([first, np.maximum(same.argmax(axis=2), first)])  # A lone point is its own anchor twice.
        ends = self.points[index] - q[:, None]
        to_end, inner = np.vecdot(ends, ends), np.vecdot(ends, ends[rows, anchors])
        reach = to_end - inner
        length = reach + to_end[rows, anchors] - inner
        t = np.minimum(np.maximum(reach, 0), length) / np.where(length > 0, length, np.inf)
        return to_end - t * (2 * reach - t * length), anchors


def row_blocks(n_rows: int, n_columns: int) -> list[slice]:
    """Cut the rows of a matrix of distances into blocks that fit in the cache."""
    step = max(1, min(_TILE // min(n_columns, _LONGEST_TILE), 512))
    return [slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]


def smallest(values: np.ndarray, k: int) -> np.ndarray:
    """Return the columns of each row's `k` smallest values, in no order, or all if there are no more."""
    k = min(k, values.shape[1])
    return np.argpartition(values, k - 1, axis=1)[:, :k]


class Means:
    """An index of one or more points a class, with as many for each class and in the order of the classes.

    The class distance of a query is `−log Σ exp(−(|query − point|² + offset) / unit)` over the class's points.
    """

    def __init__(
        self, points: np.ndarray, codes: np.ndarray, n_classes: int, offsets: np.ndarray | None, unit: float
    ) -> None:
        self.n_classes, self.present, self.centre = n_classes, np.unique(codes), points.mean(axis=0, dtype=float)
        # Less a constant for each query, a point's term of the distance is a linear function of the query.
        points = points - self.centre
        self.coefficients = -2 * points.T / unit
        self.bias = (np.einsum("ij,ij->i", points, points) + (0.0 if offsets is None else offsets)) / unit

    def nearness(self, queries: np.ndarray, rule: str, leave_out: bool = False) -> Nearness:
        """Return each class's distance for each query. A class with no point is infinitely far.

        No query lies on a mean, so `leave_out` changes nothing.
        """
        distances = np.full((len(queries), self.n_classes), np.inf)
        for rows in row_blocks(len(queries), len(self.bias)):
            distances[rows, self.present] = self._distances(queries[rows])
        return Nearness(distances)

    def classify(self, queries: np.ndarray, rule: str) -> np.ndarray:
        """Return the class of the least distance for each query."""
        parts = [self._distances(queries[rows]).argmin(axis=1) for rows in row_blocks(len(queries), len(self.bias))]
        return self.present[parts[0] if len(parts) == 1 else np.concatenate(parts)]

    def _distances(self, queries: np.ndarray) -> np.ndarray:
        """Return the distances of the classes that have points, less a constant for each query."""
        with np.errstate(over="ignore"):
            each = np.minimum(np.maximum((queries - self.centre) @ self.coefficients + self.bias, -1e30), 1e30)
        if len(self.bias) == len(self.present):
            return each
        each = each.reshape(len(queries), len(self.present), -1)
        least = each.min(axis=2, keepdims=True)
        return least[:, :, 0] - np.log(np.exp(least - each).sum(axis=2))
