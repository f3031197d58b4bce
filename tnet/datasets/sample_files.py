"""Telling whether a folder has a file for each sample, and which files those are."""

import re
from collections import Counter, defaultdict
from pathlib import Path

from tnet.datasets import names
from tnet.datasets.common import Options
from tnet.datasets.joining import SecondFile
from tnet.datasets.readers import formats
from tnet.datasets.readers.listing import Listing

_MOST_TABLES, _LARGEST_TABLE = 12, 2**27
"""At most this many of a folder's tables, of at most this many bytes, are searched for labels."""
_FEWEST_LOOSE = 4
"""Fewer tables or arrays than this in one folder are likelier data sets than samples."""
_NOTES = re.compile(r"read.?me|licen[cs]e|notes|changelog|citation", re.IGNORECASE)


def family_of(kind: str | None) -> str | None:
    """Return the family of a format, whose files can be samples side by side: "table", "array", "sound" and so on."""
    return "table" if kind in formats.TABLES else "array" if kind in formats.ARRAYS else kind


def sample_files(listing: Listing, options: Options) -> tuple[str, list[Path]] | None:
    """Return the family and the files that are each a sample, or None if the folder holds a data file instead.

    The commonest family wins. Pictures, video and sound count three times, as other files often describe them.
    """
    by_family: dict[str | None, list[Path]] = defaultdict(list, {"picture": list(listing.pictures)})
    for path in listing.others:
        if (kind := formats.format_by_name(path)) in ("idx", "ts") or (kind == "arff" and path.parent == listing.root):
            return None
        by_family[None if _NOTES.match(path.name) else family_of(kind)].append(path)
    if len(by_family["picture"]) == 1 and any(not names.has_labels_word(path.name) for path in by_family["array"]):
        del by_family["picture"]  # It is a chart beside the data.
    for family in ("array", "table"):
        by_family[family] = _recordings(by_family[family], listing.root, options)
    family = max([*formats.MEDIA, "array", "table"], key=lambda f: len(by_family[f]) * (3 if f in formats.MEDIA else 1))
    return (family, by_family[family]) if by_family[family] else None


def tables_naming(paths: list[Path], wanted: list[str], options: Options) -> list[SecondFile]:
    """Return the tables among these files that name most of the wanted samples."""
    tables = [path for path in paths if formats.format_by_name(path) in formats.TABLES]
    tables = sorted((path for path in tables if path.stat().st_size < _LARGEST_TABLE), key=_is_unlikely_labels)
    found = []
    for path in tables[:_MOST_TABLES]:
        try:
            table = SecondFile.read(path, options, "label")
        except ValueError:
            if names.has_labels_word(path.stem):
                raise
            continue
        if 2 * table.named(wanted) > len(wanted):
            found.append(table)
    return found


def _is_unlikely_labels(path: Path) -> bool:
    return not (names.hints_at_labels(path.stem) or re.match("meta|index|annot|manifest", path.stem.lower()))


def _recordings(paths: list[Path], root: Path, options: Options) -> list[Path]:
    """Return those of a folder's tables or arrays that are each a sample, without the ones that describe the others."""
    depth = Counter(len(path.parts) for path in paths).most_common(1)[0][0] if paths else 0
    pattern = {path: re.sub(r"\d+", "0", path.name) for path in paths if len(path.parts) >= depth}
    counts = Counter(pattern.values())
    lone = [path for path, its in pattern.items() if counts[its] == 1]
    second = {Path(str(given).partition(":")[0]).name for given in (options.labels, options.groups)}
    aside = {path for path in lone if path.name in second or (names.has_labels_word(path.name) and len(lone) < 4)}
    if len({path.parent for path in pattern}) == 1:
        stems = [path.name for path in pattern]
        aside |= {table.path for table in tables_naming(sorted(set(lone) - aside), stems, options)}
    kept = [path for path in pattern if path not in aside]
    # Files that differ only in their part, or are the samples and the labels of each part, are data sets.
    roles = {names.without_part(path.relative_to(root).as_posix()) for path in kept}
    in_classes = len({names.without_part(path.parent.relative_to(root).as_posix()) for path in kept}) > 1
    is_numbered = len(kept) >= _FEWEST_LOOSE and (
        len(lone) < len(kept) / 2 or bool(aside) or options.labels is not None
    )
    is_expected = bool(kept) and options.files == family_of(formats.format_by_name(kept[0]))
    return kept if is_expected or (len(roles) > 2 and is_numbered) or (in_classes and len(roles) > 1) else []
