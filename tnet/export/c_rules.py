"""The C for the rules, as `Means` and `Neighbours` define them. `p` counts points, `c` classes and `j` features."""

from string import Template

MIXTURE = Template("""\
for (long c = 0, p = 0; c < $classes; c++) {
    real least = (real)1e30, sum = 0;
    for (long left = $count; left > 0; left--, p++) {
        real d = 0;
        for (long j = 0; j < $features; j++) d += square($z[j] - $point);
        d = smaller(d / $unit, (real)1e30);
        if (d < least) {
            sum = sum * fading(least - d) + 1;
            least = d;
        } else {
            sum += fading(d - least);
        }
    }
    $distances[c] = sum > 0 ? least - log$f(sum) : INFINITY;
}""")

NEIGHBOURS = Template("""\
{
    /* Rounding may have moved a squared distance d by blur * (blur + 2 sqrt(d)). Classes that near the nearest vote. */
    real blur = $level, least, slack, most = 0;
    real nearest = INFINITY, second = INFINITY, by_point = INFINITY, best = INFINITY;
    long n_ends = 0;
    for (long j = 0; j < $features; j++) blur += square($z[j]);
    blur = 4 * $eps * sqrt$f(blur);
    least = blur * blur + (real)ldexp(1, sizeof(real) > 4 ? -1022 : -126);
    for (long c = 0, p = 0; c < $classes; c++) {
        real plain = INFINITY;
        $distances[c] = INFINITY;
        $votes[c] = 0;
        for (long left = $count; left > 0; left--, p++) {
            real d = 0, stretch = $stretch;
            for (long j = 0; j < $features; j++) d += square($z[j] - $point);
            d = larger(d, least);
            plain = smaller(plain, d);
            d *= stretch;
            $distances[c] = smaller($distances[c], d);$keep_ends
        }
        second = smaller(second, larger(plain, nearest));
        nearest = smaller(nearest, plain);
        by_point = smaller(by_point, $distances[c]);
    }
    (void)n_ends;$segments
    for (long c = 0; c < $classes; c++) best = smaller(best, $distances[c]);
    if (!isfinite(best)) return -1;
    slack = blur * (blur + 2 * sqrt$f(nearest)) + 8 * $eps * nearest;
    if (second <= nearest + slack && best >= by_point * (1 - slack / nearest)) {
        for (long c = 0, p = 0; c < $classes; c++) {
            for (long left = $count; left > 0; left--, p++) {
                real d = 0;
                for (long j = 0; j < $features; j++) d += square($z[j] - $point);
                if (d <= nearest + slack) $votes[c] += $weight;
            }
            most = larger(most, $votes[c]);
        }
    }
    for (long c = 0; c < $classes; c++) {
        real share = $votes[c] > 0 ? $votes[c] / most : 1;
        $distances[c] = log$f($votes[c] > 0 ? nearest * stretch_of(most, $exponent) : $distances[c]);
        $votes[c] = share < (real)0.99999 ? log$f(share) : 0;
    }
}""")

KEEP_ENDS = Template("""
            if (n_ends < $ends || d < $end_distance[$ends - 1]) {
                long k = n_ends < $ends ? n_ends++ : $ends - 1;
                for (; k > 0 && d < $end_distance[k - 1]; k--) {
                    $end[k] = $end[k - 1];
                    $end_class[k] = $end_class[k - 1];
                    $end_distance[k] = $end_distance[k - 1];
                }
                $end[k] = p;
                $end_class[k] = c;
                $end_distance[k] = d;
            }""")

SEGMENTS = Template("""
    /* Each of the nearest points is joined to the two nearest of its class. */
    for (long c = 0; c < $classes; c++) $by_segment[c] = $distances[c];
    for (long k = 0; k < n_ends; k++) {
        for (long a = 0, joined = 0; a < n_ends && joined < 2; a++) {
            long p = $end[k], anchor = $end[a], c = $end_class[k];
            real reach = 0, length = 0, d = 0, t;
            if ($end_class[a] != c) continue;
            joined++;
            for (long j = 0; j < $features; j++) {
                real along = $anchor_point - $point;
                reach += ($z[j] - $point) * along;
                length += along * along;
            }
            t = length > 0 ? smaller(larger(reach / length, 0), 1) : 0;
            for (long j = 0; j < $features; j++) d += square($z[j] - $point - t * ($anchor_point - $point));
            $by_segment[c] = smaller($by_segment[c], larger(d, least) * larger($stretch, $anchor_stretch));
        }
    }
    for (long c = 0; c < $classes; c++) {
        $distances[c] = (1 - $end_share) * $by_segment[c] + $end_share * $distances[c];
    }""")
