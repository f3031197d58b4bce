"""The rules in integers, each as C and as NumPy that gives exactly the same numbers. Distances are binary logs."""

from string import Template

import numpy as np

from tnet.export.fixed_point import LOG_ONE, WIDEST, binary_log, bit_length, quotient, scaled, soft_least
from tnet.model.rules.distances import SEGMENT_ENDS

FAR = 2**28
"""The distance of a class that has no point. No point is further than half of this."""

_NEARER, _ON_A_SEGMENT = LOG_ONE // 8, 20 * LOG_ONE
"""A segment overrules a tie if it is nearer by the first. Between two ends, the nearer counts, less the second."""

MIXTURE = Template(f"""\
for (long c = 0, p = 0; c < $classes; c++) {{
    $distances[c] = {FAR};
    for (long left = $count; left > 0; left--, p++) {{
        int64_t d = 0;
        for (long j = 0; j < $features; j++) d += square($z[j] - $point);
        $distances[c] = soft_least($distances[c], scaled(d, $factor, $shift, {FAR // 2}));
    }}
}}""")

NEIGHBOURS = Template(f"""\
{{
    int64_t nearest = INT64_MAX;
    int32_t by_point = {FAR}, best, most = 0, n_tied = 0;
    long n_ends = 0;
    for (long c = 0, p = 0; c < $classes; c++) {{
        $distances[c] = {FAR};
        $votes[c] = 0;
        for (long left = $count; left > 0; left--, p++) {{
            int64_t plain = $blur;
            int32_t d;
            for (long j = 0; j < $features; j++) plain += square($z[j] - $point);
            if (plain < nearest) for (long k = 0; k <= c; k++) $votes[k] = 0;
            if (plain <= nearest) nearest = plain, $votes[c] = smaller($votes[c] + $weight, {WIDEST});
            d = binary_log(plain) + $stretch;
            by_point = smaller(by_point, d);
            $distances[c] = smaller($distances[c], d);$keep_ends
        }}
    }}
    best = by_point;
    (void)n_ends;$segments
    for (long c = 0; c < $classes; c++) most = larger(most, $votes[c]), n_tied += $votes[c] > 0;
    for (long c = 0; c < $classes; c++) {{
        int is_tied = $votes[c] > 0 && n_tied > 1 && best > by_point - {_NEARER};
        if (is_tied) $distances[c] = best;
        $votes[c] = is_tied ? binary_log($votes[c]) - binary_log(most) : 0;
    }}
}}""")

SEGMENTS = Template(f"""
    for (long k = 0; k < n_ends; k++) {{
        for (long a = 0, joined = 0; a < n_ends && joined < 2; a++) {{
            long p = $end[k], anchor = $end[a], c = $end_class[k];
            int64_t reach = 0, length = 0, plain = 0;
            int32_t t, d;
            if ($end_class[a] != c) continue;
            joined++;
            for (long j = 0; j < $features; j++) {{
                int32_t from = $point, along = $anchor_point - from;
                reach += ($z[j] - from) * along;
                length += along * along;
            }}
            reach = reach < 0 ? 0 : reach < length ? reach : length;
            for (; length > 32767; length >>= 1) reach >>= 1;
            t = quotient((int32_t)reach, (int32_t)length);
            for (long j = 0; j < $features; j++) {{
                int32_t from = $point;
                plain += square($z[j] - from - ((t * ($anchor_point - from) + 16384) >> 15));
            }}
            d = binary_log(plain + $blur) + larger($stretch, $anchor_stretch);
            if (plain < $blur && $end_distance[k] > d + {LOG_ONE}) d = $end_distance[k] - {_ON_A_SEGMENT};
            best = smaller(best, $distances[c] = smaller($distances[c], d));
        }}
    }}""")


def mixture(z: np.ndarray, points: np.ndarray, counts: np.ndarray, factor: int, shift: int) -> np.ndarray:
    """Return what `MIXTURE` gives, for a row of features a sample and so many points in each class."""
    found, each = np.full((len(z), len(counts)), FAR), scaled(_squared(z, points), factor, shift, FAR // 2)
    for place in range(counts.max()):
        has = counts > place
        found[:, has] = soft_least(found[:, has], each[:, (np.cumsum(counts) - counts + place)[has]])
    return found


def neighbours(
    z: np.ndarray, points: np.ndarray, counts: np.ndarray, weights: np.ndarray, blur: int, segments: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return what `NEIGHBOURS` gives. `weights` has a row of the points' votes, and a row of their stretches."""
    codes, rows = np.repeat(np.arange(len(counts)), counts), np.arange(len(z))[:, None]
    plain = _squared(z, points) + blur
    each, distances = binary_log(plain) + weights[1], np.full((len(z), len(counts)), FAR)
    np.minimum.at(distances, (rows, codes), each)
    if segments:
        ends = np.argsort(each, axis=1, kind="stable")[:, :SEGMENT_ENDS]
        earlier = np.cumsum(codes[ends][:, :, None] == codes[ends][:, None], axis=2)
        for joined in (1, 2):  # An end whose class has no second point is joined to the first again.
            anchors = ends[rows, (earlier == np.minimum(earlier[:, :, -1:], joined)).argmax(axis=2)]
            away, along = z[:, None] - points[ends], points[anchors] - points[ends]
            length = np.vecdot(along, along)
            shift = np.maximum(bit_length(length) - 15, 0)
            t = quotient(np.clip(np.vecdot(away, along), 0, length) >> shift, length >> shift)
            off = np.square(away - (t[..., None] * along + 16384 >> 15)).sum(axis=2)
            d, to_end = binary_log(off + blur) + np.maximum(weights[1, ends], weights[1, anchors]), each[rows, ends]
            d = np.where((off < blur) & (to_end > d + LOG_ONE), to_end - _ON_A_SEGMENT, d)
            np.minimum.at(distances, (rows, codes[ends]), d)
    votes, best = np.zeros_like(distances), distances.min(axis=1, keepdims=True)
    np.add.at(votes, (rows, codes), weights[0] * (plain == plain.min(axis=1, keepdims=True)))
    votes, is_close = np.minimum(votes, WIDEST), best > each.min(axis=1, keepdims=True) - _NEARER
    is_tied = (votes > 0) & ((votes > 0).sum(axis=1, keepdims=True) > 1) & is_close
    return np.where(is_tied, best, distances), is_tied * (binary_log(votes) - binary_log(votes.max(1, keepdims=True)))


def _squared(z: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the squared distances. Doubles hold these integers exactly, and multiply them much sooner."""
    inner = (z.astype(float) @ points.T.astype(float)).astype(np.int64)
    return np.asarray(np.vecdot(z, z)[:, None] + np.vecdot(points, points) - 2 * inner)
