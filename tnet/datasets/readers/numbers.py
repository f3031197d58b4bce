"""Numbers as spreadsheets write them, with either decimal mark and perhaps with thousands marked off."""

import re
from collections.abc import Iterable

_GAPS = " \u00a0\u202f\u2009'’"
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_FORMS = {
    mark: re.compile(
        rf"[-+−]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}{_GAPS}][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"
    )
    for mark, other in (".,", ",.")
}
_MISSING = re.compile(r"|[-+]?(nan|inf|infinity)|n/?a|#n/a|null|none|\?|-", re.IGNORECASE)


def is_number(cell: str) -> bool:
    """Tell whether the cell is a finite number with either decimal mark."""
    return bool(_FORMS["."].fullmatch(cell) or _FORMS[","].fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Tell whether the cell is empty, or a word such as NA or inf that stands for no finite number."""
    return bool(_MISSING.fullmatch(cell))


def is_gap(cell: str) -> bool:
    """Tell whether the cell stands for a missing value, and not for infinity."""
    return is_missing(cell) and "inf" not in cell.lower()


def to_number(cell: str, mark: str) -> float | None:
    """Parse the cell with this decimal mark, or return None if it is no such number."""
    if not _FORMS[mark].fullmatch(cell):
        return None
    return float(re.sub(rf"[^-+0-9eE{mark}]", "", cell.replace("−", "-")).replace(mark, "."))


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """Find the decimal mark from the first cell that only one mark can read. Cells come with their line numbers."""
    unsure = None
    for line, cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
            # Where commas part the cells, a point is a decimal one; semicolons hint at a land where it is not.
            if marks and ("," in cell or delimiter == ";"):
                unsure = unsure or (line, cell)
    if unsure:
        raise ValueError(
            f"line {unsure[0]}: {unsure[1]!r} could have a decimal mark or mark off thousands; "
            "name the decimal mark with --decimal . or --decimal , (decimal= in Python)."
        )
    return "."
