"""The small functions that an exported C file may need."""

import re
from string import Template

TABLE_TYPES = {
    "i1": "signed char",
    "u1": "unsigned char",
    "u2": "unsigned short",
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
_HELPERS = {
    "bridge": ("real bridge(real value, const given *line, long at, long stride, long length, long reach)", _BRIDGE),
    "fading": ("real fading(real x)", "x < 20 ? exp$f(-x) : 0"),
    "stretch_of": ("real stretch_of(real weight, real exponent)", "smaller(pow$f(weight, exponent), (real)1e12)"),
    "clip": ("real clip(real x, real low, real high)", "isfinite(x) ? smaller(larger(x, low), high) : x"),
    "or_else": ("real or_else(real x, real fill)", "isnan(x) ? fill : x"),
    "signed_root": ("real signed_root(real x)", "x < 0 ? -sqrt$f(-x) : sqrt$f(x)"),
    "nibble": (
        "real nibble(const unsigned char *table, long i)",
        "(real)((read_u1(table, i >> 1) >> (i & 1) * 4 & 15) - 8)",
    ),
    "cell_length": ("long cell_length(long i, long n, long k)", "((i + 1) * n + k - 1) / k - (i * n + k - 1) / k"),
    "stretch_place": (
        "real stretch_place(long i, long n, long k)",
        "(real)inside((2 * i + 1) * k - n, 2 * n * (k - 1) + 1) / (real)(2 * n)",
    ),
    "inside": ("long inside(long i, long n)", "i < 0 ? 0 : i < n ? i : n - 1"),
    "square": ("real square(real x)", "x * x"),
    "smaller": ("real smaller(real a, real b)", "b < a ? b : a"),
    "larger": ("real larger(real a, real b)", "b > a ? b : a"),
} | {
    f"read_{code}": (
        f"{kind} read_{code}(const {kind} *table, long i)",
        f" {kind} x; TNET_READ(x, table + i); return x; ",
    )
    for code, kind in TABLE_TYPES.items()
}
"""Each helper's signature, and its expression or its statements. Each comes before those that it calls."""


def with_helpers(code: str, suffix: str) -> str:
    """Put before some C the helpers that it calls, and no others, as a compiler warns of those.

    Their names get a prefix, since a platform's `math.h` may declare any plain name. `suffix` is "f" for floats.
    """
    for name, (signature, body) in _HELPERS.items():
        if re.search(rf"\b{name}\(", code):
            statements = body if ";" in body else f" return {body}; "
            code = Template(f"static {signature} {{{statements}}}\n").substitute(f=suffix) + code
    return re.sub(rf"\b({'|'.join(_HELPERS)})\(", r"tnet_\1(", code)
