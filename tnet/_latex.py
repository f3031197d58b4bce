"""Users' text in LaTeX, which stays text whatever characters it holds, and needs no package."""

import re
import unicodedata
from contextlib import suppress
from typing import Any

from tnet._files import printable

_COMMANDS = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: "{" + character + "}" for character in "[]*`"},  # These could be read with what comes before them.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "–": r"\textendash{}",
}
_SYMBOLS = {"×": "times", "±": "pm", "→": "rightarrow", "←": "leftarrow", "≤": "leq", "≥": "geq", "†": "dagger"}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_RENAMED = {"~": r"\tilde ", "^": r"\hat ", "'": r"\acute ", "`": r"\grave ", '"': r"\ddot ", ".": r"\dot "}
_RENAMED |= {"widebar": r"\overline ", "bb": r"\bf ", "frak": r"\rm ", "scr": r"\cal ", "bfit": r"\bf "}
_RENAMED |= {"default": r"\rm ", "regular": r"\rm ", "normal": ""}
_RENAMED |= {"leftparen": "(", "rightparen": ")", "leftbrace": r"\{", "rightbrace": r"\}", "endash": "–", "aa": "å"}
_RENAMED |= {"Join": r"\bowtie ", "leadsto": "⇝", "mho": "℧", "sqsubset": "⊏", "sqsupset": "⊐", "DH": "Ð", "dh": "ð"}
_RENAMED |= {"lhd": r"\triangleleft ", "rhd": r"\triangleright ", "unlhd": "⊴", "unrhd": "⊵", "H": "˝", "k": "˛"}
_RENAMED |= {"guillemotleft": "«", "guillemotright": "»", "guilsinglleft": "‹", "guilsinglright": "›", "t": "⁀"}
_RENAMED |= {"textasciicircum": r"\hat{}", "textasciitilde": r"\sim "}
"""Commands of matplotlib that LaTeX knows by another name, or refuses in mathematics."""
_GROUP = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_REWRITTEN: list[tuple[str, Any]] = [
    (r"(?<!\\)[#%&]", r"\\\g<0>"),
    (r"\^\^", "^{}^"),
    (r"(\\hspace\*?\{[-+.\d]+)\}", r"\1em}"),
    (r"(\\genfrac)\{\}\{\}", r"\1{.}{.}"),
    (rf"(?<!\\)([_^])(\\(?:d?frac|binom)(?:{_GROUP}){{2}}|\\(?:[A-Za-z]+|\W)(?:{_GROUP})?)", r"\1{\2}"),
    (rf"\\mathbb({_GROUP})", lambda found: re.sub(r"(?<![\\a-z])[A-Z]", r"\\mathbb{\g<0>}", found[1])),
]
"""Patterns and what replaces them. LaTeX needs braces around a script, and has blackboard letters only as capitals."""
_STAND_INS = {
    **dict.fromkeys(("mathdefault", "mathregular", "operatorname"), r"[1]{{\mathrm{#1}}}"),
    **dict.fromkeys(("boldsymbol", "mathbfit"), r"[1]{{\mbox{\boldmath$#1$}}}"),
    "text": r"[1]{{\textnormal{#1}}}",
    "mathbb": r"[1]{{\mbox{\usefont{U}{msb}{m}{n}#1}}}",
    "mathfrak": r"[1]{{\mbox{\usefont{U}{euf}{m}{n}#1}}}",
    "mathscr": r"[1]{{\mathcal{#1}}}",
    "dfrac": r"[2]{{\displaystyle\frac{#1}{#2}}}",
    "binom": r"[2]{{#1\choose#2}}",
    "genfrac": r"[6]{{\left#1{#5\over#6}\right#2}}",
    "overset": r"[2]{{\mathop{#2}\limits^{#1}}}",
    "underset": r"[2]{{\mathop{#2}\limits_{#1}}}",
    "substack": r"[1]{{\let\\\cr\vcenter{\halign{\hfil$\scriptstyle##$\hfil\cr#1\crcr}}}}",
}
"""What matplotlib has from LaTeX's packages, in plain LaTeX."""
_ANY_CHARACTER = r"""% A character that this LaTeX cannot set is shown by its code point.
\providecommand{\tnetchar}[2]{\ifdefined\Umathchar#1\else\ifcsname u8:\detokenize{#1}\endcsname
  {\ifnum\pdfstrcmp{\encodingdefault}{OT1}=0 \fontencoding{T1}\selectfont\fi#1}\else[U+#2]\fi\fi}%
"""


def text(typed: str, line_break: str = " ") -> str:
    """Escape text so that LaTeX shows it as it is typed."""
    lines = ("".join(map(_character, line)) for line in unicodedata.normalize("NFC", printable(typed)).split("\n"))
    # Pairs such as -- and '' would otherwise become other characters.
    return line_break.join(re.sub(r"([-',])(?=\1)", r"\1{}", line) or "{}" * ("\n" in typed) for line in lines)


def math(source: str) -> str:
    """Return mathematics as LaTeX, in which what only matplotlib allows is written in another way."""
    pieces = re.split(r"\\text\{([^{}]*)\}", source)
    return f"${''.join(_as_words(each) if i % 2 else _formula(each) for i, each in enumerate(pieces))}$"


def _as_words(typed: str) -> str:
    return f"{{\\text{{{text(typed)}}}}}"


def _formula(source: str) -> str:
    for pattern, replacement in _REWRITTEN:
        source = re.sub(pattern, replacement, source)
    source = re.sub(r"\\([^A-Za-z]|[A-Za-z]+)", lambda found: _RENAMED.get(found[1], found[0]), source)
    return "".join(c if c.isascii() else _in_math(c) for c in source)


def with_definitions(source: str) -> str:
    """Put in front of LaTeX source what its mathematics and its unusual characters need, unless a package has it."""
    pieces = re.findall(r"(?<!\\)\$(.+?)(?<!\\)\$", source)
    names = dict.fromkeys(re.findall(r"\\([A-Za-z]+)", " ".join(pieces)))
    source = "".join(f"\\providecommand{{\\{name}}}{body}%\n" for name in names if (body := _stand_in(name))) + source
    return _ANY_CHARACTER + source if "\\tnetchar{" in source else source


def _stand_in(name: str) -> str | None:
    """Return a definition for a command that matplotlib knows and LaTeX may not. A symbol becomes its character."""
    from matplotlib.mathtext import get_unicode_index

    with suppress(ValueError):
        if name not in _STAND_INS and (character := chr(get_unicode_index("\\" + name))) not in _GREEK:
            return f"{{{_in_math(character)}}}"
    return _STAND_INS.get(name)


def _in_math(character: str) -> str:
    is_symbol = character in _GREEK or character in _SYMBOLS
    return f"{{{_character(character)}}}" if is_symbol else f"{{\\mbox{{{_character(character)}}}}}"


def _character(character: str) -> str:
    if character in _COMMANDS or character.isascii():
        return _COMMANDS.get(character, character)
    if character in _GREEK:
        letter = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"\\ensuremath{{\\{letter.lower() if character.islower() else letter.capitalize()}}}"
    if character in _SYMBOLS:
        return f"\\ensuremath{{\\{_SYMBOLS[character]}}}"
    return f"\\tnetchar{{{character}}}{{{ord(character):04X}}}"
