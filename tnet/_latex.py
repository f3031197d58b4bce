"""Users' text in LaTeX, which stays text whatever characters it holds, and needs no package."""

import re
import unicodedata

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
    """Return mathematics as LaTeX. The few characters that matplotlib allows there and LaTeX does not are escaped."""
    source = re.sub(r"(?<!\\)[#%&]|\^\^", lambda found: "\\" + found[0] if found[0] != "^^" else "^{}^", source)
    return "$" + "".join(c if c.isascii() else f"\\mbox{{{_character(c)}}}" for c in source) + "$"


def with_definitions(source: str) -> str:
    """Put the definition that unusual characters need in front of LaTeX source, if it has any."""
    return _ANY_CHARACTER + source if "\\tnetchar{" in source else source


def _character(character: str) -> str:
    if character in _COMMANDS or character.isascii():
        return _COMMANDS.get(character, character)
    if character in _GREEK:
        letter = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"\\ensuremath{{\\{letter.lower() if character.islower() else letter.capitalize()}}}"
    if character in _SYMBOLS:
        return f"\\ensuremath{{\\{_SYMBOLS[character]}}}"
    return f"\\tnetchar{{{character}}}{{{ord(character):04X}}}"
