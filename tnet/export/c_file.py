"""A model as one C99 file."""

import math
import re
from dataclasses import replace
from string import Template

import numpy as np

from tnet._checks import dims
from tnet.export.c_helpers import TABLE_TYPES, with_helpers
from tnet.export.c_writer import Array, CWriter
from tnet.model.model import Model
from tnet.model.writer import Choice

_LARGEST_STACK = 2**16
"""Working memory of more bytes than this is static, since a small thread's stack might not hold it."""

_ALIGNMENT, _SCALAR_BYTES, _FRAME_BYTES = 32, 16, 768
"""The stated memory allows so many bytes to align each array, for each loop's variables, and for all else on the stack.

All else is the function's own variables, spilt registers and the helpers' frames.
"""
_NEAR_FLASH = 60_000
"""An AVR reads only its first 64 kB of flash by plain pointers, and the tables must leave some of that free."""

_FILE = Template("""\
/* A model, written by tnet. It is C99, and allocates nothing. Link with -lm, and do not use -ffast-math.
 *
$usage
 *
 * Input shape:    $shape, which is $size ${given}s in row-major order. $gaps
 * Constants:      $constants bytes. On an AVR they stay in flash memory.
 * Working memory: $memory bytes, $where.
$names */
#include <math.h>

$prototypes

typedef $real real;
typedef $given given;
#define TNET_FAR ((real)1e30)

#ifdef __AVR__
#include <avr/pgmspace.h>
#define TNET_FLASH PROGMEM
#define TNET_READ(x, place) memcpy_P(&x, place, sizeof x)
$avr_limit#else
#define TNET_FLASH
#define TNET_READ(x, place) x = *(place)
#endif

$tables

$functions""")

_CHOICE = Template("""
#ifdef __GNUC__
__attribute__((noinline))
#endif
int model_probabilities(const $given *sample, float *probabilities)
{
$buffers
    real factor, lowest = INFINITY, smallest = INFINITY, highest = -INFINITY, total = 0;
    int winner = -1;

$body

    for (long c = 0; c < $count; c++) {
        if ($cost < lowest) {
            lowest = $cost;
            winner = (int)c;
        }
    }
    if (!probabilities || winner < 0) return winner;
    for (long c = 0; c < $count; c++) smallest = smaller(smallest, $distance);
    for (long c = 0; c < $count; c++) highest = larger(highest, $logit);
    for (long c = 0; c < $count; c++) total += exp$f($logit - highest);
    for (long c = 0; c < $count; c++) probabilities[c] = (float)(exp$f($logit - highest) / total);
    return winner;
}

int model_predict(const $given *sample)
{
    return model_probabilities(sample, 0);
}
""")


_CHOICE_USAGE = """\
Both give the index of the sample's class, or -1 for a sample that they cannot classify, such as one with an
infinite value. The second also writes {} probabilities."""

_NUMBERS = Template("""
void model_$verb(const $given *sample, float *$name)
{
$buffers
    real factor;

$body

    factor = 0; /* It becomes NaN if any number is not finite. */
    for (long c = 0; c < $count; c++) factor += 0 * $value;
    for (long c = 0; c < $count; c++) $name[c] = (float)($value + factor);
}
""")
_NUMBERS_USAGE = (
    "It writes {} numbers. They are NaN for a sample that it cannot take, such as one with an infinite value."
)


def c_file(model: Model, labels: np.ndarray, real: np.dtype, given: np.dtype) -> str:
    """Write the model as the text of one C99 file, which computes in the type `real` on samples of the type `given`."""
    out, sample = CWriter(real), Array.by_place(model.shape, lambda i: f"(real)sample[{i}]")
    answer = model.write(out, replace(sample, memory="sample"))
    if isinstance(answer, Choice):
        template, usage, parts = _CHOICE, _CHOICE_USAGE, _choice_parts(out, answer)
    else:
        template, usage = _NUMBERS, _NUMBERS_USAGE
        parts = {"value": answer.values.at(["c"]), "name": answer.name.removesuffix("s") + "s", "verb": answer.verb}
    body, on_stack = "\n".join(out.lines), sum(size for _, size in out.buffers) <= _LARGEST_STACK
    memory = sum(size + _ALIGNMENT for _, size in out.buffers) + _SCALAR_BYTES * body.count("for (") + _FRAME_BYTES
    buffers = "\n".join(f"    {'static ' * (not on_stack)}{declaration}" for declaration, _ in out.buffers)
    shared = {"count": answer[0].shape[0], "given": TABLE_TYPES[given.str[1:]]}
    functions = template.substitute(shared | parts, buffers=buffers, body=body, f=out.f)
    prototypes = [f"{line};" for line in sorted(re.findall(r"^\w+ model_.*", functions, re.MULTILINE))]
    comment = [*(f"  {line}" for line in prototypes), "", *usage.format(shared["count"]).splitlines()]
    names = [f" *   {i}: {_in_comment(label)}\n" for i, label in enumerate(labels.tolist())]
    return _FILE.substitute(
        shared,
        usage="\n".join(f" * {line}".rstrip() for line in comment),
        prototypes="\n".join(prototypes),
        shape=dims(model.shape).replace("×", " x "),
        size=math.prod(model.shape),
        gaps="NaN is a missing value." if model.takes_gaps else "NaN is refused.",
        constants=out.constant_bytes,
        memory=f"at most {memory}",
        where="on the stack" if on_stack else "mostly static, so calls must not overlap",
        names=" * Classes:\n" * bool(names) + "".join(names),
        real=TABLE_TYPES[real.str[1:]],
        avr_limit=_avr_limit(out, given),
        tables="\n".join(out.tables),
        functions=with_helpers(functions, out.f),
    )


def _choice_parts(out: CWriter, choice: Choice) -> dict[str, str]:
    """Return the expressions for label `c`: its distance, the cost of which the least wins, and its logit."""
    distances, votes, temperature = choice
    cost, logit = distances, out.map("div", out.map("sub", distances, Array((1,), lambda _: "smallest")), -temperature)
    if votes is not None:
        cost, logit = out.map("sub", cost, votes), out.map("add", logit, votes)
    return {"distance": distances.at(["c"]), "cost": cost.at(["c"]), "logit": logit.at(["c"])}


def _avr_limit(out: CWriter, given: np.dtype) -> str:
    """Return the lines that stop the compiler where an AVR would give wrong answers, or none."""
    if given != np.float32:
        return '#if __SIZEOF_DOUBLE__ < 8\n#error "This model needs doubles of 64 bits."\n#endif\n'
    is_large = out.avr_bytes > _NEAR_FLASH
    return '#error "The tables are too large for an AVR; fit the model with max_bytes."\n' * is_large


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
