"""Text files, however they were encoded."""

import codecs
import mmap
import re
from collections.abc import Iterator
from pathlib import Path

from tnet._cached import cached_property
from tnet._memory import require
from tnet.datasets.common import check_file, check_limit, reading
from tnet.datasets.readers.archives import opened, opener

LARGEST_TEXT = 2**31
_HEAD = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROLS = [chr(code) for code in (*range(9), *range(14, 32))]
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_text(path: Path, encoding: str | None = None) -> str:
    """Decode a text file. Bytes of an unknown code page are kept, for `check_decoded` to refuse where they matter."""
    check_file(path)
    with reading(path, "a text file"):
        content = bytearray()
        with opened(path) as file:
            while more := file.read(2**22):
                content += more
                _check_size(max(len(content), path.stat().st_size))
        marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
        if not marked and not encoding and 5 * content[:400].count(0) > len(content[:400]):
            marked = "utf-16-le" if content[1:400:2].count(0) > content[0:400:2].count(0) else "utf-16-be"
        try:
            text = content.decode(marked or encoding or "utf-8", "strict" if marked or encoding else "surrogateescape")
        except LookupError:
            raise ValueError(f"there is no encoding {encoding!r}; try utf-8, cp1252 or shift_jis.") from None
        except UnicodeError:
            raise ValueError(f"it is not text in {marked or encoding}; save it again as UTF-8.") from None
        text = text.lstrip("\ufeff").rstrip("\x1a")
        if has_controls(text):
            raise ValueError("it is not text, as it holds control characters; save it again as UTF-8.")
        return text


def _check_size(n_bytes: int) -> None:
    fix = "save the numbers as a .npy file, which is memory-mapped"
    check_limit(n_bytes, LARGEST_TEXT, "bytes of text", fix)
    require(4 * n_bytes, "reading its text", fix)


class Text:
    """Delimited text in memory. `head` has its first whole lines, which here are all of them."""

    def __init__(self, whole: str) -> None:
        self.head = whole

    @cached_property
    def whole(self) -> str:
        """Return all of the text."""
        return self.head

    def utf8(self) -> tuple[bytes | mmap.mmap, int]:
        """Return all of the text as UTF-8, and the place at which `head` starts."""
        return self.whole.encode(errors="surrogateescape"), 0


class LongText(Text):
    """A text file that may be too long to decode just to look at its start. `head` has its first whole lines."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path, self.encoding = path, encoding
        self.skipped: int | None = None
        plain = encoding is None and opener(path) is None and _HEAD < path.stat().st_size <= LARGEST_TEXT
        with open(path, "rb") as file:
            start = file.read(_HEAD) + b"".join(file.readline(_HEAD) for _ in range(21)) if plain else b""
        start = start[: start.rfind(b"\n") + 1]
        if start.count(b"\n") < 20 or has_controls(head := start.decode(errors="surrogateescape")):
            self.head = self.whole
        else:
            self.head = head.lstrip("\ufeff")
            self.skipped = len(codecs.BOM_UTF8) * (len(head) - len(self.head))

    @cached_property
    def whole(self) -> str:
        """Decode all of the file."""
        return read_text(self.path, self.encoding)

    def utf8(self) -> tuple[bytes | mmap.mmap, int]:
        """Return all of the text as UTF-8, and the place at which `head` starts. A file in UTF-8 is only mapped."""
        if self.skipped is None:
            return super().utf8()
        _check_size(self.path.stat().st_size)
        with open(self.path, "rb") as file:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), self.skipped


def has_controls(text: str) -> bool:
    """Tell whether the text holds control characters, as a binary file would."""
    return any(control in text for control in _CONTROLS)


def lines_of(text: str, comments: tuple[str, ...]) -> Iterator[tuple[int, str]]:
    """Yield the number and the trimmed text of each line that is neither empty nor a comment."""
    lines = enumerate(map(str.strip, re.split(r"\r\n?|\n", text)), 1)
    return ((number, line) for number, line in lines if line and not line.startswith(comments))


def check_decoded(text: str, line: int, fix: str = "give its code page with --encoding, such as cp1252, or ") -> str:
    """Return the text, or raise a `ValueError` that names its line if it holds bytes of an unknown code page."""
    if _UNDECODED.search(text):
        shown = _UNDECODED.sub("?", text)
        raise ValueError(f"line {line}: {shown!r} is not UTF-8, and its encoding is unknown; {fix}save it as UTF-8.")
    return text


def read_topology(path: Path) -> str:
    """Read the text form of a topology. Its comments may be in any code page."""
    lines = re.split(r"\r\n?|\n", read_text(path))
    with reading(path, "a topology"):
        for number, line in enumerate(lines, 1):
            check_decoded(re.sub(r'#[^"]*$', "", line), number, "")
    return "\n".join(lines)
