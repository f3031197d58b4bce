"""The small functions that an exported C file may need."""

import re
from string import Template

from tnet.export import fixed_point

TABLE_TYPES = {
    "i1": "signed char",
    "u1": "unsigned char",
    "i2": "short",
    "u2": "unsigned short",
    "i4": "int32_t",
    "u4": "unsigned long",
    "f4": "float",
    "f8": "double",
}
"""The C type for each of NumPy's. A table of the type `u1` is read by the helper `read_u1`."""

_BRIDGE = """
    long before = at, after = at;
    if (!isnan(value)) return value;
    while (before >= 0 && isnan(line[before * stride])) before--;
    while (after < length && isnan(line[after * stride])) after++;
    if (before < 0) before = after;
    if (after == length) after = before;
    if (before == length || ((before > at ? before - at : at - before) > reach && (after < at || after - at > reach)))
        return value;
    value = (real)line[before * stride];
    if (before == after) return value;
    return value + (real)(at - before) / (real)(after - before) * ((real)line[after * stride] - value);
"""
_ADD_MULTIPLE = """
    long i;
    for (i = 0; i + 4 <= n; i += 4) { /* Four at a time are vectorised even at -O2. */
        to[i] += factor * row[i], to[i + 1] += factor * row[i + 1];
        to[i + 2] += factor * row[i + 2], to[i + 3] += factor * row[i + 3];
    }
    for (n -= i, to += i, row += i; n > 0; n--) *to++ += factor * *row++;
"""

_OF_FLOATS = {
    "add_multiple": (
        "void add_multiple(real *TNET_RESTRICT to, const real *TNET_RESTRICT row, real factor, long n)",
        _ADD_MULTIPLE,
    ),
    "bridge": ("real bridge(real value, const given *line, long at, long stride, long length, long reach)", _BRIDGE),
    "fading": ("real fading(real x)", "x < 20 ? exp$f(-x) : 0"),
    "stretch_of": ("real stretch_of(real weight, real exponent)", "smaller(pow$f(weight, exponent), (real)1e12)"),
    "clip": ("real clip(real x, real low, real high)", "isfinite(x) ? smaller(larger(x, low), high) : x"),
    "or_else": ("real or_else(real x, real fill)", "isnan(x) ? fill : x"),
    "signed_root": ("real signed_root(real x)", "x < 0 ? -sqrt$f(-x) : sqrt$f(x)"),
}
_OF_ANY = {
    "nibble": (
        "$real nibble(const unsigned char *table, long i)",
        "($real)((read_u1(table, i >> 1) >> (i & 1) * 4 & 15) - 8)",
    ),
    "cell_length": ("long cell_length(long i, long n, long k)", "((i + 1) * n + k - 1) / k - (i * n + k - 1) / k"),
    "inside": ("long inside(long i, long n)", "i < 0 ? 0 : i < n ? i : n - 1"),
    "square": ("$real square($real x)", "x * x"),
    "smaller": ("$real smaller($real a, $real b)", "b < a ? b : a"),
    "larger": ("$real larger($real a, $real b)", "b > a ? b : a"),
} | {
    f"read_{code}": (
        f"{kind} read_{code}(const {kind} *table, long i)",
        f" {kind} x; TNET_READ(x, table + i); return x; ",
    )
    for code, kind in TABLE_TYPES.items()
}
"""Each helper's signature, and its expression or its statements. Each comes before those that it calls."""


def with_helpers(code: str, suffix: str, integers: bool) -> str:
    """Put before some C the helpers that it calls, and no others, as a compiler warns of those.

    Their names get a prefix, since a platform's `math.h` may declare any plain name. `suffix` is "f" for floats.
    """
    helpers, real = (fixed_point.C_HELPERS if integers else _OF_FLOATS) | _OF_ANY, "int32_t" if integers else "real"
    for name, (signature, body) in helpers.items():
        if re.search(rf"\b{name}\(", code):
            statements = body if ";" in body else f" return {body}; "
            code = Template(f"static {signature} {{{statements}}}\n").substitute(f=suffix, real=real) + code
    return re.sub(rf"\b({'|'.join(helpers)})\(", r"tnet_\1(", code)
