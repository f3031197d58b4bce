"""Text files, however they were encoded."""

import codecs
import re
from pathlib import Path

from tnet.io.common import check_claim, check_file, reading
from tnet.io.idx import opened

LARGEST_TEXT = 2**31
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_text(path: Path, encoding: str | None = None) -> str:
    """Bytes of an unknown code page stay as they are, to be refused by `check_decoded` only where they matter."""
    check_file(path)
    with reading(path, "a text file"):
        content = bytearray()
        with opened(path) as file:
            while more := file.read(2**22):
                content += more
                check_claim((len(content),), 4)
                if len(content) > LARGEST_TEXT:
                    raise ValueError(f"it holds over {LARGEST_TEXT:,} bytes of text, the limit; use a .npy file.")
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
        if re.search(r"[\x00-\x08\x0e-\x1f]", text):
            raise ValueError("it is not text, as it holds control characters; save it again as UTF-8.")
        return text


def check_decoded(text: str, line: int, fix: str = "give its code page with --encoding, such as cp1252, or ") -> str:
    if _UNDECODED.search(text):
        shown = _UNDECODED.sub("?", text)
        raise ValueError(f"line {line}: {shown!r} is not UTF-8, and its encoding is unknown; {fix}save it as UTF-8.")
    return text


def read_topology(path: Path) -> str:
    """Comments may be in any code page."""
    lines = re.split(r"\r\n?|\n", read_text(path))
    with reading(path, "a topology"):
        for number, line in enumerate(lines, 1):
            check_decoded(re.sub(r'#[^"]*$', "", line), number, "")
    return "\n".join(lines)
