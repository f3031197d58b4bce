"""Arithmetic in integers, each function twice: as C, and as NumPy that gives exactly the same numbers.

Logs are binary and count in 4096ths. Fractions count in 32768ths.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

LOG_ONE, ONE = 2**12, 2**15
"""The integers that stand for 1 in a binary log, and in a fraction."""

LOG_UNIT = math.log(2) / LOG_ONE
"""The natural log that a binary log of 1 stands for."""

WIDEST = 2**30
"""No number of 32 bits is larger, so that rounding it cannot overflow."""

C_HELPERS = {
    "soft_least": (
        "int32_t soft_least(int32_t a, int32_t b)",
        "smaller(a, b) + 15 * 4096L - binary_log(32768L + halved(a < b ? b - a : a - b))",
    ),
    "binary_log": (
        "int32_t binary_log(int64_t x)",
        """
    int32_t bits = 15;
    uint32_t m;
    for (; x >= 65536; x >>= 1) bits++;
    for (m = x < 1 ? 1 : (uint32_t)x; m < 32768; m <<= 1) bits--;
    for (int i = 0; i < 12; i++) {
        m = m * m >> 15;
        bits = 2 * bits + (int32_t)(m >> 16);
        m >>= m >> 16;
    }
    return bits;
""",
    ),
    "halved": (
        "int32_t halved(int32_t x)",
        """
    int32_t f = x & 4095;
    f = 32768L - (f * (22660 - (f * (7573 - (1298 * f >> 12)) >> 12)) >> 12);
    return x <= 0 ? 32768L : f >> smaller(x >> 12, 16);
""",
    ),
    "quotient": (
        "int32_t quotient(int32_t a, int32_t b)",
        """
    uint32_t rest = (uint32_t)magnitude(a) << 15, by = (uint32_t)larger(magnitude(b), 1);
    int32_t found = 0;
    for (int i = 30; i >= 0; i--) {
        found *= 2;
        if (rest >> i >= by) rest -= by << i, found++;
    }
    return (a < 0) == (b < 0) ? found : -found;
""",
    ),
    "signed_root": (
        "int32_t signed_root(int32_t x)",
        """
    int32_t root = 0, size = magnitude(x);
    for (int32_t bit = 16384; bit; bit >>= 1) root += (root + bit) * (root + bit) <= size ? bit : 0;
    return x < 0 ? -root : root;
""",
    ),
    "scaled": (
        "int32_t scaled(int64_t x, int32_t factor, int shift, int32_t limit)",
        """
    x = (((x * factor * 2) >> shift) + 1) >> 1;
    return x > limit ? limit : x < -limit ? -limit : (int32_t)x;
""",
    ),
    "narrowed": (
        "TNET_APART int32_t narrowed(int32_t x, int shift, int32_t limit)",
        "clip((x + ((int32_t)1 << shift >> 1)) >> shift, -limit, limit)",
    ),
    "clip": ("int32_t clip(int32_t x, int32_t low, int32_t high)", "smaller(larger(x, low), high)"),
    "magnitude": ("int32_t magnitude(int32_t x)", "x < 0 ? -x : x"),
    "unless_missing": ("int32_t unless_missing(int32_t x, int32_t fill, int32_t raw)", "raw == INT16_MIN ? fill : x"),
}
"""Each helper's signature, and its expression or its statements. Each comes before those that it calls."""


def bit_length(x: np.ndarray) -> np.ndarray:
    """Count the binary digits of numbers below 2⁵³."""
    return np.asarray(np.frexp(x)[1], np.int64)


def binary_log(x: np.ndarray) -> np.ndarray:
    """Return the log, a bit at a time by squaring. Numbers below 1 count as 1."""
    bits = bit_length(x := np.maximum(x, 1)) - 1
    m = x >> np.maximum(bits - 15, 0) << np.maximum(15 - bits, 0)
    for _ in range(12):
        m = m * m >> 15
        bits, m = 2 * bits + (m >> 16), m >> (m >> 16)
    return np.asarray(bits)


def halved(x: np.ndarray) -> np.ndarray:
    """Return 2 to the minus `x` as a fraction, by a cubic. It is at most 1."""
    f = (x := np.maximum(x, 0)) & 4095
    return np.asarray(ONE - (f * (22660 - (f * (7573 - (1298 * f >> 12)) >> 12)) >> 12) >> np.minimum(x >> 12, 16))


def soft_least(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return `−log(2⁻ᵃ + 2⁻ᵇ)`."""
    return np.asarray(np.minimum(a, b) + 15 * LOG_ONE - binary_log(ONE + halved(np.abs(a - b))))


def quotient(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return `a / b` as a fraction, for numbers of 16 bits. A divisor of 0 counts as 1."""
    return np.where((a < 0) == (b < 0), 1, -1) * ((np.abs(a) << 15) // np.maximum(np.abs(b), 1))


def scaled(x: np.ndarray, factor: int, shift: int, limit: int) -> np.ndarray:
    """Return `x × factor / 2**shift`, rounded, and held within the limit."""
    return np.asarray(np.clip((x * factor * 2 >> shift) + 1 >> 1, -limit, limit))


def as_factor_and_shift(ratio: float, bound: float) -> tuple[int, int]:
    """Return the arguments with which `scaled` multiplies numbers up to this bound by the ratio, without overflow."""
    most = min(2**20, 2**61 // max(int(bound), 1))
    shift = int(np.clip(math.floor(math.log2(most / abs(ratio))), 0, 62))
    return round(np.clip(ratio * 2**shift, -most, most)), shift


IN_NUMPY: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "max": np.maximum,
    "magnitude": np.abs,
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "unless_missing": lambda x, fill, raw: np.where(raw == -ONE, fill, x),
    "signed_root": lambda x: np.sign(x) * np.minimum(np.sqrt(np.abs(x)).astype(np.int64), ONE - 1),
    "narrowed": lambda x, shift, limit: scaled(x, 1, shift, limit),
    "scaled": scaled,
    "quotient": quotient,
    "binary_log": binary_log,
    "halved": halved,
}
"""What each operation on elements gives in the C."""
