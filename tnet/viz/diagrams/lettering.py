"""Text in a diagram, and the room that it takes."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache

from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.mathtext import MathTextParser

from tnet._cached import cached_property
from tnet._files import printable

FONT = "DejaVu Sans"
"""The font that comes with matplotlib. It is wide, so text that is measured in it also fits in most others."""
NAME_SIZE, LABEL_SIZE, TITLE_SIZE = 10.0, 9.0, 11.0
LINE_HEIGHT = 1.2
_MATH = re.compile(r"(?<!\\)\$(.+?)(?<!\\)\$")


@dataclass(frozen=True)
class Text:
    """Text at a `size` in points. Its `pieces` are in turn plain text and mathematics, starting with plain text."""

    pieces: tuple[str, ...]
    size: float

    @classmethod
    def plain(cls, text: str, size: float) -> "Text":
        """Return text that is shown exactly as it is typed."""
        return cls((printable(text),), size)

    @classmethod
    def with_math(cls, text: str, size: float) -> "Text":
        """Return text in which `$…$` is mathematics, or raise `ValueError` if that cannot be set."""
        pieces = _MATH.split(printable(text))
        found = cls(tuple(piece if i % 2 else piece.replace(r"\$", "$") for i, piece in enumerate(pieces)), size)
        try:
            _ = found.extent
        except ValueError as error:
            reason = str(error).strip().splitlines()[-1]
            raise ValueError(
                f"The mathematics in {text!r} cannot be set ({reason}); write \\$ for a plain dollar sign."
            ) from None
        return found

    @property
    def has_math(self) -> bool:
        """Tell whether any piece is mathematics."""
        return len(self.pieces) > 1

    @property
    def source(self) -> str:
        """Return the text as matplotlib takes it, which must parse it only if it has mathematics."""
        if not self.has_math:
            return self.pieces[0]
        return "".join(f"${piece}$" if i % 2 else piece.replace("$", r"\$") for i, piece in enumerate(self.pieces))

    @cached_property
    def extent(self) -> complex:
        """Return the width and the height, in points."""
        lines = self.source.split("\n")
        widths = (_math_width(line) if self.has_math else sum(map(_advance, line)) for line in lines)
        return self.size * complex(max(widths), LINE_HEIGHT * len(lines))

    def followed_by(self, text: str) -> "Text":
        """Return this text with plain text added at its end."""
        return Text((*self.pieces[:-1], self.pieces[-1] + text), self.size)


def is_in_font(character: str, file: str | None = None) -> bool:
    """Tell whether the font in this file, or else the usual one, has a glyph for the character."""
    return bool(get_font(file or _font_file()).get_char_index(ord(character)))


@cache
def _font_file() -> str:
    return findfont(FontProperties(family=[FONT], style="normal", weight="normal"))


@cache
def _advance(character: str) -> float:
    """Return a character's width, as a share of the font's size."""
    if unicodedata.east_asian_width(character) in "WF" or not is_in_font(character):
        return 1.05
    font = get_font(_font_file())
    font.set_size(100, 72)
    return font.load_char(ord(character)).linearHoriAdvance / 65536 / 100


def _math_width(line: str) -> float:
    font = FontProperties(family=[FONT], size=100, math_fontfamily="dejavusans")
    return float(MathTextParser("path").parse(line or " ", 72, font).width) / 100
