"""The rules in ONNX, as `Means` and `Neighbours` define them. Distances come from inner products, so in float64."""

from dataclasses import dataclass

import numpy as np

from tnet._cached import cached_property
from tnet.export.onnx_graph import Tensor
from tnet.model.rules.distances import END_SHARE, SEGMENT_ENDS
from tnet.model.writer import Points

_EPS = float(np.finfo(float).eps)


@dataclass
class Distances:
    """The distances from features `z`, of samples × features, to a rule's `points`."""

    z: Tensor
    points: Points

    def mixture(self, unit: float) -> Tensor:
        """Return the class distances, `−log Σ exp(−|features − point|² / unit)` over each class's points."""
        each = self._by_class(self._squared / -unit, -np.inf)
        top = each.reduce("Max").op("Max", -1e300)
        return ((each - top).op("Exp").reduce("Sum").op("Log") + top).op("Squeeze", axes=[2]) * -1

    def neighbours(self, segments: bool) -> tuple[Tensor, Tensor]:
        """Return each class's log squared distance by its nearest point or segment, and the logs of any votes."""
        level = self._squares + self.points.level
        blur = level.op("Sqrt") * (4 * self.points.eps)
        floor = blur * blur + level * (8 * _EPS) + float(np.finfo(float).tiny)
        plain = self._squared.op("Max", floor)
        weights = None if self.points.weights is None else self.points.weights.tensor.cast(float)
        stretch = None if weights is None else self._stretch(weights)
        weighted = plain if stretch is None else plain * stretch
        distances = by_point = self._by_class(weighted, np.inf).reduce("Min", keep=False)
        if segments:
            by_segment = self._segments(weighted, floor, stretch).op("Min", by_point)
            distances = by_segment * (1 - END_SHARE) + by_point * END_SHARE

        nearest = plain.reduce("Min")
        slack = floor + blur * nearest.op("Sqrt") * 2 + nearest * (8 * _EPS)
        within = (~(plain > nearest + slack)).cast(np.float32)
        votes = self._by_class(within if weights is None else within * weights.cast(np.float32), 0)
        votes = votes.reduce("Sum", keep=False).cast(float)
        several = (votes > 0).cast(np.float32).reduce("Sum") > 1
        nearer = distances.reduce("Min") < by_point.reduce("Min") * (slack / nearest - 1) * -1
        voted, most = (votes > 0) & several & ~nearer, votes.reduce("Max")
        share = (votes / most).unless(~voted, 1)
        log_votes = share.unless(share > 0.99999, 1).op("Log")
        return distances.unless(voted, nearest * self._stretch(most)).op("Log"), log_votes

    def _stretch(self, weights: Tensor) -> Tensor:
        return (weights.op("Log") * self.points.exponent).op("Exp").op("Min", 1e12)

    def _segments(self, weighted: Tensor, floor: Tensor, stretch: Tensor | None) -> Tensor:
        """Return each class's squared distance by the segments between its nearest points."""
        graph, count = self.z.graph, min(SEGMENT_ENDS, self.points.values.shape[0])
        index = graph.node("TopK", weighted, graph.ints(count), dtype=np.int64, outputs=2, largest=0)[1]
        codes = (~(graph.range(self.points.values.shape[0]).widen(1) < self._ends)).cast(np.int64)
        codes = codes.reduce("Sum", keep=False).take(index).cast(np.int32)
        same, places = codes.widen(2).equals(codes.widen(1)), graph.range(count)
        rank = (same & (places < places.widen(1))).cast(np.float32).reduce("Sum", keep=False).cast(np.int32)
        ends = self._values.take(index) - self.z.widen(1)
        to_end, best = (ends * ends).reduce("Sum", keep=False), None
        for wanted in (0, 1):  # an end whose class has no such point is joined to itself
            matches = (same & rank.equals(wanted).widen(1)).cast(np.float32)
            place = matches.op("ArgMax", dtype=np.int64, axis=2, keepdims=0)
            anchor = index.op("GatherElements", place, axis=1).unless(matches.reduce("Max", keep=False) < 0.5, index)
            along = self._values.take(anchor) - self.z.widen(1) - ends
            reach, length = ((each * along).reduce("Sum", keep=False) for each in (ends * -1, along))
            t = (reach / length.op("Max", float(np.finfo(float).tiny))).op("Max", 0).op("Min", 1)
            squared = (to_end - t * (reach * 2 - t * length)).op("Max", floor)
            if stretch is not None:
                squared = squared * stretch.take(index).op("Max", stretch.take(anchor))
            best = squared if best is None else best.op("Min", squared)
        assert best is not None
        others = ~codes.widen(1).equals(graph.range(self.points.n_classes).cast(np.int32).widen(1))
        return best.widen(1).unless(others, np.inf).reduce("Min", keep=False)

    def _by_class(self, values: Tensor, filler: float) -> Tensor:
        """Regroup samples × points as samples × classes × the most points of a class, padded with `filler`."""
        counts, most = self.points.counts, int(self.points.counts.max())
        if len(counts) == 1:
            return values.reshape(0, self.points.n_classes, most)
        index = (self._ends - self._counts).widen(1) + self.z.graph.range(most)
        past = ~(index < self._ends.widen(1))
        return values.take(index.unless(past, 0), axis=1).unless(past, filler)

    @cached_property
    def _counts(self) -> Tensor:
        graph, counts = self.z.graph, self.points.counts
        if len(counts) == 1:
            return graph.range(self.points.n_classes) * 0 + int(counts[0])
        return graph.table(counts).cast(np.int64)

    @cached_property
    def _ends(self) -> Tensor:
        return self._counts.op("CumSum", 0)

    @cached_property
    def _values(self) -> Tensor:
        return self.points.values.tensor.cast(float)

    @cached_property
    def _squares(self) -> Tensor:
        return (self.z * self.z).reduce("Sum")

    @cached_property
    def _squared(self) -> Tensor:
        columns = self._values.op("Transpose")
        return self.z.op("MatMul", columns * -2) + (columns * columns).reduce("Sum", 0) + self._squares
