"""A model as a C99 file and its header, in floating point or in integers."""

import math
import re
from dataclasses import replace
from string import Template
from typing import Any, NamedTuple

import numpy as np

from tnet._checks import dims
from tnet._files import label_text
from tnet.export.c_arrays import Array
from tnet.export.c_helpers import TABLE_TYPES, with_helpers
from tnet.export.c_writer import CWriter
from tnet.export.integer_writer import IntegerWriter
from tnet.model.model import Model
from tnet.model.record import Recorded, Recorder, Replay
from tnet.model.writer import Choice, Shape

MARK = "/* A model, written by tnet."
"""The first words of both files, by which a header is known to be ours."""

SHARE_SCALE = 10_000
"""In integers, this stands for a probability or a familiarity of 1."""

_FRAME_BYTES, _INTEGER_FRAME_BYTES, _VARIABLE_BYTES = 768, 384, 8
"""Beside the arena and each variable, so much stack is allowed for saved registers and for the functions called."""

_LARGEST_STACK = 2**16
"""Working memory of more bytes than this is static, since a small thread's stack might not hold it."""

_NEAR_FLASH = 60_000
"""An AVR reads only its first 64 kB of flash by plain pointers, and the tables must leave some of that free."""

_ABOUT = Template(f"""\
{MARK} It is C99, and allocates nothing. $needs
 *
$usage
 *
 * Input shape:    $shape, which is $size of the type $given in row-major order.
 * Constants:      $constants bytes. On an AVR they stay in flash memory.
 * Working memory: at most $memory bytes, $where.
$more */
""")

_HEADER = Template("""\
$about#ifndef ${NAME}_H
#define ${NAME}_H

#include <stdint.h>

$macros

#ifdef __cplusplus
extern "C" {
#endif
$prototypes
#ifdef __cplusplus
}
#endif

#endif
""")

_FILE = Template("""\
$about$includes#include <stdint.h>

$prototypes

$types
#ifdef __AVR__
#include <avr/pgmspace.h>
#define TNET_FLASH PROGMEM
#define TNET_READ(x, place) memcpy_P(&x, place, sizeof x)
$avr_limit#else
#define TNET_FLASH
#define TNET_READ(x, place) x = *(place)
#endif
#ifdef __GNUC__
#define TNET_APART __attribute__((noinline))
#define TNET_RESTRICT __restrict__
#else
#define TNET_APART
#define TNET_RESTRICT
#endif

$tables

$functions""")

_RUN = Template("""
TNET_APART static int tnet_run(const $given *sample, $result *results, $share *familiarity)
{
    ${static}union {
$arena
    } w;
$variables
    int winner = -1;
    (void)familiarity;
$body
    return winner;
}
""")

_CHOICE = (
    (
        "int ${name}_predict(const $given *sample)",
        "return tnet_run(sample, 0, 0);",
        "It gives the index of the sample's class$refusal.",
    ),
    (
        "int ${name}_probabilities(const $given *sample, $result *probabilities)",
        "return tnet_run(sample, probabilities, 0);",
        "It also writes $count probabilities, from 0 to $one.",
    ),
)
_NUMBERS = (
    (
        "void ${name}_$verb(const $given *sample, $result *$what)",
        "tnet_run(sample, $what, 0);",
        "It writes $count $what.",
    ),
)
_FAMILIARITY = (
    "$share ${name}_familiarity(const $given *sample)",
    "$share found = $unknown;\n    tnet_run(sample, 0, &found);\n    return found;",
    "It gives the share of known samples that look stranger than this one, from 0 to $one.",
)
"""Each public function's signature, statements and description."""


class Body(NamedTuple):
    """The statements of a model's one function, and its recorded `answer`.

    In integers, `given` is what the C gives for the writer's samples, and counts in multiples of `unit`.
    """

    c: CWriter
    answer: Any
    has_familiarity: bool
    given: np.ndarray
    unit: float

    @classmethod
    def of(cls, model: Model, out: CWriter | IntegerWriter) -> "Body":
        """Write the answer, and then the probabilities and the familiarity, each for a caller that asks for it."""
        c = out if isinstance(out, CWriter) else out.c
        record = model.record()
        floats = replace(Array.by_place(model.shape, "(real)sample[{}]".format), memory="sample")
        sample = getattr(out, "sample", floats)
        replay, answer = Replay(out, record.sample, sample), record.answer

        def as_shares(result: Recorded) -> Array:
            found = replay(result)
            return out.as_shares(found, SHARE_SCALE) if isinstance(out, IntegerWriter) else found

        found = replay(answer.costs if isinstance(answer, Choice) else answer.values)
        code, given = getattr(found, "code", found), getattr(found, "values", np.zeros((1, 1)))
        if isinstance(answer, Choice):
            c.line(f"{c.variable('lowest')} = {'INFINITY' if c.real else 'INT32_MAX'};")
            with c.elements(code) as ((i,), cost):
                c.line(f"{c.variable('value')} = {cost};\nif (value < lowest) lowest = value, winner = (int){i};")
            c.line("if (winner < 0) return winner;")
        elif c.real:  # One number that is not finite makes all of them NaN.
            c.line(f"{c.variable('spoilt')} = 0;")
            with c.elements(code) as (_, value):
                c.line(f"spoilt += 0 * {value};")
            code = c.map("add", code, Array((1,), lambda _: "spoilt"))
        with c.block("if (results)"):
            results = as_shares(_probabilities(answer)) if isinstance(answer, Choice) else code
            with c.elements(results) as ((i,), value):
                c.line(f"results[{i}] = {'(float)' * bool(c.real)}{value};")
        if record.familiarity:
            with c.block("if (familiarity)"):
                share = as_shares(record.familiarity).at(["0"]) + " + spoilt" * ("spoilt" in c.variables)
                c.line(f"*familiarity = ({'float' if c.real else 'uint16_t'})({share});")
        given = given.argmin(axis=1) if isinstance(answer, Choice) else given
        return cls(c, answer, bool(record.familiarity), given, getattr(found, "unit", 1.0))

    @property
    def ram_bytes(self) -> int:
        """Return the most working memory that a call takes, the sample itself aside."""
        frames = _FRAME_BYTES if self.c.real else _INTEGER_FRAME_BYTES
        return self.c.arena()[1] + _VARIABLE_BYTES * len(self.c.variables) + frames


def _probabilities(choice: Choice) -> Recorded:
    """Record the way from the class distances to the probabilities."""
    out, distances = Recorder(), choice.distances
    logits = out.map("div", out.map("sub", distances, out.least(distances)), -choice.temperature)
    odds = out.map("exp", logits if choice.log_votes is None else out.map("add", logits, choice.log_votes))
    return out.map("div", odds, out.map("mul", out.shrink(odds, (1,)), odds.shape[0]))


def ram_bytes(model: Model, integers: bool = False) -> int:
    """Return the most working memory that the model's C takes, or raise `NotInIntegers`. Only shapes decide it."""
    out = IntegerWriter(np.zeros((2, *model.shape), np.int16), 1.0, True) if integers else CWriter(real_type(model))
    return Body.of(model, out).ram_bytes


def real_type(model: Model) -> np.dtype:
    """Return the type that an export computes in: float64 if the network, the head or the rule is stored in it."""
    held = (each for m in model.members for each in (m.projection.cores[0], m.head.offset, m.rule))
    return np.dtype(float if any(each is not None and each.dtype == np.float64 for each in held) else np.float32)


def c_files(
    body: Body,
    shape: Shape,
    labels: np.ndarray,
    given: np.dtype,
    name: str,
    notes: list[str],
    macros: dict[str, object],
) -> tuple[str, str]:
    """Return the texts of the C file, which stands alone, and of its header. Both have the `notes` in their comment."""
    c, answer, tables, (arena, size) = body.c, body.answer, body.c.tables(), body.c.arena()
    names = {"name": name, "count": answer[0].shape[0], "share": "float" if c.real else "uint16_t"}
    names |= {"given": TABLE_TYPES[given.str[1:]] if c.real else f"{given.name}_t", "unknown": "NAN" if c.real else 0}
    names |= {"one": 1 if c.real else SHARE_SCALE, "refusal": ", or -1 if it has an infinite value" * bool(c.real)}
    names |= {"result": "int32_t" if not (c.real or isinstance(answer, Choice)) else names["share"]}
    names |= {} if isinstance(answer, Choice) else {"verb": answer.verb, "what": answer.name.removesuffix("s") + "s"}
    forms = [*(_CHOICE if isinstance(answer, Choice) else _NUMBERS), *[_FAMILIARITY] * body.has_familiarity]
    public = [[Template(text).substitute(names) for text in form] for form in forms]
    names["prototypes"] = "\n".join(f"{signature};" for signature, *_ in public)
    texts = [label_text(label) for label in labels.tolist()]
    classes = [f"  {i}: {_in_comment(label)}" for i, label in enumerate(labels.tolist())]
    names["about"] = _ABOUT.substitute(
        names,
        needs="Link with -lm, and do not use -ffast-math." if c.real else "It has only integers, which never overflow.",
        usage="\n".join(f" *   {signature};\n *     {text}" for signature, _, text in public),
        shape=dims(shape).replace("×", " x "),
        size=math.prod(shape),
        constants=sum(array.nbytes for array in tables.values()),
        memory=body.ram_bytes,
        where="on the stack" if size <= _LARGEST_STACK else "mostly static, so calls must not overlap",
        more="".join(f" * {line}\n" for line in [*notes, *["Classes:"] * bool(classes), *classes]),
    )
    run = _RUN.substitute(
        names,
        static="static " * (size > _LARGEST_STACK),
        arena=arena,
        variables="\n".join(f"    {kind} {each};" for each, kind in c.variables.items()),
        body="\n".join(c.lines),
    )
    real = f"typedef {TABLE_TYPES[c.real.str[1:]]} real;\ntypedef {names['given']} given;" if c.real else ""
    source = _FILE.substitute(
        names,
        includes="#include <math.h>\n" * bool(c.real),
        types=real or "typedef char tnet_shifts_keep_the_sign[-2 >> 1 == -1 ? 1 : -1];",
        avr_limit=_avr_limit(list(tables.values()), given),
        tables="\n".join(tables),
        functions=with_helpers(run, c.f, not c.real) + "".join(f"\n{a}\n{{\n    {b}\n}}\n" for a, b, _ in public),
    )
    facts = {"SAMPLE_SIZE": math.prod(shape), "SHAPE": f"{{{', '.join(map(str, shape))}}}", "RAM_BYTES": body.ram_bytes}
    facts["N_CLASSES" if texts else "N_OUTPUTS"] = names["count"]
    facts |= {"CLASS_NAMES": "{" + ", ".join(map(_as_literal, texts)) + "}"} if texts else {}
    lines = (f"#define {name.upper()}_{key} {value}" for key, value in (facts | macros).items())
    return source, _HEADER.substitute(names, NAME=name.upper(), macros="\n".join(lines))


def _avr_limit(tables: list[np.ndarray], given: np.dtype) -> str:
    """Return the lines that stop the compiler where an AVR, whose doubles are floats, would give wrong answers."""
    if given == np.float64:
        return '#if __SIZEOF_DOUBLE__ < 8\n#error "This model needs doubles of 64 bits."\n#endif\n'
    is_large = sum(array.size * min(array.itemsize, 4) for array in tables) > _NEAR_FLASH
    return '#error "The tables are too large for an AVR; fit the model with max_bytes."\n' * is_large


def _as_literal(text: str) -> str:
    """Write text as a C string in UTF-8, in which any character that could mean something else is an octal escape."""
    content = text.encode(errors="backslashreplace")
    return '"' + "".join(chr(b) if 32 <= b < 127 and chr(b) not in '"\\?' else f"\\{b:03o}" for b in content) + '"'


def _in_comment(label: object) -> str:
    """Quote a label for a C comment, as a JSON string that can neither end the comment nor hide a character."""
    if not isinstance(label, str | bytes):
        return str(label)

    def escaped(character: str) -> str:
        units = character.encode("utf-16-be", "surrogatepass").hex(" ", 2).split()
        return "".join(f"\\u{unit}" for unit in units)

    text = "".join("\\" + c if c in '\\"' else c if c.isprintable() else escaped(c) for c in label_text(label))
    return '"' + re.sub(r"(?<=\*)/|(?<=/)\*|(?<=\?)\?", lambda found: escaped(found[0]), text) + '"'
