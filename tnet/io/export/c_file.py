"""A model as one C99 file."""

import math
import re
from string import Template

import numpy as np

from tnet._checks import dims
from tnet.io.export.c_values import Array
from tnet.io.export.c_writer import CWriter
from tnet.model.model import Model

_LARGEST_STACK = 2**16
"""Working memory of more bytes than this is static, since a small thread's stack might not hold it."""

_HELPERS = {
    "fading": ("real fading(real x)", "x < 20 ? exp$f(-x) : 0"),
    "stretch_of": ("real stretch_of(real weight, real exponent)", "smaller(pow$f(weight, exponent), (real)1e12)"),
    "clip": ("real clip(real x, real low, real high)", "isfinite(x) ? smaller(larger(x, low), high) : x"),
    "signed_root": ("real signed_root(real x)", "x < 0 ? -sqrt$f(-x) : sqrt$f(x)"),
    "nibble": ("real nibble(const unsigned char *table, long i)", "(real)((table[i >> 1] >> (i & 1) * 4 & 15) - 8)"),
    "cell_length": ("long cell_length(long i, long n, long k)", "((i + 1) * n + k - 1) / k - (i * n + k - 1) / k"),
    "stretch_place": (
        "real stretch_place(long i, long n, long k)",
        "(real)inside((2 * i + 1) * k - n, 2 * n * (k - 1) + 1) / (real)(2 * n)",
    ),
    "inside": ("long inside(long i, long n)", "i < 0 ? 0 : i < n ? i : n - 1"),
    "square": ("real square(real x)", "x * x"),
    "smaller": ("real smaller(real a, real b)", "b < a ? b : a"),
    "larger": ("real larger(real a, real b)", "b > a ? b : a"),
}
"""The C helpers, each before those that it calls. Only those in use are written, as a compiler warns of the rest."""

_FILE = Template("""\
/* A classifier, written by tnet. It is C99, and allocates nothing. Link with -lm, and do not use -ffast-math.
 *
 *   int model_predict(const float *sample);
 *   int model_probabilities(const float *sample, float *probabilities);
 *
 * Both give the index of the sample's class, or -1 for a sample that they cannot classify, such as one with an
 * infinite value. The second also writes $classes probabilities.
 *
 * Input shape:    $shape, which is $size floats in row-major order. $gaps
 * Constants:      $constants bytes.
 * Working memory: $memory bytes, $where.
 * Classes:
$names
 */
#include <math.h>

int model_predict(const float *sample);
int model_probabilities(const float *sample, float *probabilities);

typedef $real real;
#define FAR ((real)1e30)

$tables

$helpers

int model_probabilities(const float *sample, float *probabilities)
{
$buffers
    real factor, lowest = INFINITY, smallest = INFINITY, highest = -INFINITY, total = 0;
    int winner = -1;

$body

    for (long c = 0; c < $classes; c++) {
        if ($cost < lowest) {
            lowest = $cost;
            winner = (int)c;
        }
    }
    if (!probabilities || winner < 0) return winner;
    for (long c = 0; c < $classes; c++) smallest = smaller(smallest, $energy);
    for (long c = 0; c < $classes; c++) highest = larger(highest, $logit);
    for (long c = 0; c < $classes; c++) total += exp$f($logit - highest);
    for (long c = 0; c < $classes; c++) probabilities[c] = (float)(exp$f($logit - highest) / total);
    return winner;
}

int model_predict(const float *sample)
{
    return model_probabilities(sample, 0);
}
""")


def c_file(model: Model, classes: np.ndarray, double: bool) -> str:
    """Write the model as the text of one C99 file, which computes in double precision if `double`."""
    out = CWriter(double)
    energies, votes = model.write(out, Array.by_place(model.shape, lambda i: f"(real)sample[{i}]"))
    least = Array((1,), lambda _: "smallest")
    cost, logit = energies, out.map("div", out.map("sub", energies, least), -model.classifier.calibrated)
    if votes is not None:
        cost, logit = out.map("sub", cost, votes), out.map("add", logit, votes)
    assert isinstance(cost, Array) and isinstance(energies, Array)
    body, helpers = "\n".join(out.lines), list[str]()
    for name, (signature, value) in _HELPERS.items():
        if re.search(rf"\b{name}\(", "".join([body, _FILE.template, *helpers])):
            helpers.append(Template(f"static {signature} {{ return {value}; }}").substitute(f=out.f))
    memory = sum(size for _, size in out.buffers)
    on_stack = memory <= _LARGEST_STACK
    return _FILE.substitute(
        classes=len(classes),
        shape=dims(model.shape).replace("×", " x "),
        size=math.prod(model.shape),
        gaps="NaN is a missing value." if model.takes_gaps else "NaN is refused.",
        constants=out.constant_bytes,
        memory=f"at most {memory}",
        where="on the stack" if on_stack else "static, so calls must not overlap",
        names="\n".join(f" *   {i}: {_in_comment(label)}" for i, label in enumerate(classes.tolist())),
        real="double" if double else "float",
        tables="\n".join(out.tables),
        helpers="\n".join(reversed(helpers)),
        buffers="\n".join(f"    {'static ' * (not on_stack)}{declaration}" for declaration, _ in out.buffers),
        body=body,
        energy=energies.at(["c"]),
        cost=cost.at(["c"]),
        logit=logit.at(["c"]),
        f=out.f,
    )


def _in_comment(label: object) -> str:
    """Quote a label for a C comment, as a JSON string that can neither end the comment nor hide a character."""
    if not isinstance(label, str | bytes):
        return str(label)
    text = label.decode(errors="backslashreplace") if isinstance(label, bytes) else label

    def escaped(character: str) -> str:
        units = character.encode("utf-16-be", "surrogatepass").hex(" ", 2).split()
        return "".join(f"\\u{unit}" for unit in units)

    text = "".join("\\" + c if c in '\\"' else c if c.isprintable() else escaped(c) for c in text)
    return '"' + re.sub(r"(?<=\*)/|(?<=/)\*|(?<=\?)\?", lambda found: escaped(found[0]), text) + '"'
