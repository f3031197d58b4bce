"""Making sense of a folder: samples within wrappers, parts and classes, or a data file for each part."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tnet.datasets import names
from tnet.datasets.common import FileError, Options, natural_key
from tnet.datasets.description import Description
from tnet.datasets.fields import Field
from tnet.datasets.joining import SecondFile
from tnet.datasets.parts import wanted_part
from tnet.datasets.readers import formats
from tnet.datasets.readers.listing import Listing
from tnet.datasets.readers.pictures import Sample, read_frames

_NUMBERED = re.compile(r"(.*?[^\s_.(-])[\s_.-]*\(?[0-9]+\)?")
_PREFERRED = ("idx", "ts", "arff")
_MOST_TABLES, _LARGEST_TABLE = 12, 2**27
"""At most this many of a folder's tables, of at most this many bytes, are searched for labels."""
_FEWEST_LOOSE = 4
"""Fewer tables or arrays than this in one folder are likelier data sets than samples."""
_NOTES = re.compile(r"read.?me|licen[cs]e|notes|changelog|citation", re.IGNORECASE)


@dataclass(frozen=True)
class _File:
    """A sample's file, or one of its frames. `place` is its path without the wrappers and without its part."""

    path: Path
    place: tuple[str, ...]


def data_file(listing: Listing, options: Options, said: Description) -> Path:
    """Return the one data file that a folder has for the wanted part."""
    files = {path: kind for path in listing.others if (kind := formats.format_by_name(path)) not in (None, "archive")}
    files = {path: kind for path, kind in files.items() if kind not in formats.MEDIA}
    tables = ("text", "xlsx", "parquet")
    arrays = {path: kind for path, kind in files.items() if kind not in tables and not _is_labels(path)}
    texts = {path: kind for path, kind in files.items() if not re.match("readme|licen[cs]e|notes", path.name.lower())}
    unlabelled = {path: kind for path, kind in texts.items() if not _is_labels(path) and path.suffix != ".txt"}
    found = arrays or unlabelled or texts
    if not found:
        raise FileError(f"{listing.root} holds no pictures or data files; name a folder that does, or a data file.")
    best = next((kind for kind in _PREFERRED if kind in found.values()), None)
    of_best_kind = (path for path, kind in found.items() if best in (None, kind))
    paths = [path for path in of_best_kind if not re.search(r"Dimension\d", path.name)] or list(found)
    by_part = {path: names.part_of(path.relative_to(listing.root).as_posix()) for path in paths}
    if len(present := {part for part in by_part.values() if part}) > 1:
        part = wanted_part(present, options, said)
        paths = [path for path in paths if by_part[path] == part]
    if len({str(path).removesuffix(".gz") for path in paths}) > 1:
        shown = ", ".join(path.relative_to(listing.root).as_posix() for path in paths[:6])
        raise FileError(
            f"{listing.root} holds {shown}{', …' * (len(paths) > 6)}; name one of them. "
            "If each is a sample, put them in a folder for each class."
        )
    return paths[0]


def counterparts(path: Path) -> dict[str, Path]:
    """Find the files whose names differ from this one's only in the part, such as `Toy_TEST.ts` and `Toy_TRAIN.ts`."""
    if not names.part_of(path.name):
        return {}
    try:
        beside = sorted(other for other in path.parent.iterdir() if not other.name.startswith("."))
    except OSError:
        return {}
    shared = names.without_part(path.name)
    alike = (other for other in [*beside, path] if names.without_part(other.name) == shared)
    return {part: other for other in alike if (part := names.part_of(other.name))}


def labels_beside(path: Path, kind: str) -> Path | None:
    """Find the file whose name says that it holds the labels for this file of one array, or return None."""
    if kind not in ("npy", "idx"):
        return None
    own = re.sub(r"\.(gz|bz2|xz)$", "", path.name)
    stem, _, suffix = own.rpartition(".")
    found = [re.sub(r"images(.)idx[0-9]", r"labels\1idx1", own), f"{stem}_labels.{suffix}"]
    for ours, theirs in (("images|data|samples|features", "labels"), ("[Xx]", "y"), ("[Xx]", "Y")):
        found.append(re.sub(rf"(?<![A-Za-z])({ours})(?![A-Za-z])", theirs, own))
    found = [form for name in found if name != own for form in (name + path.name[len(own) :], name, f"{name}.gz")]
    return next((path.with_name(name) for name in found if path.with_name(name).is_file()), None)


def samples_in(
    root: Path, paths: list[Path], family: str, options: Options, said: Description
) -> tuple[list[Sample], bool]:
    """Return the samples that these files make, and whether folders label them, which no table overrules."""
    options = options if family == "picture" else replace(options, frames=False)
    found = [_File(path, path.relative_to(root).parts) for path in paths]
    found = _unwrapped(_of_one_part(found, options, said), options)
    loose, filed = ([each for each in found if (len(each.place) > 1) == wanted] for wanted in (False, True))
    if loose and filed:
        raise FileError(
            f"{loose[0].path.parent} holds both {family}s ({loose[0].path.name}) and folders of them "
            f"({filed[0].place[0]}); move each sample into its class's folder."
        )
    if deep := [each for each in found if len(each.place) > 3]:
        raise FileError(
            f"{deep[0].path.parent} lies too deep; the most is class folders, with one more level of folders in them."
        )
    stills = options.frames and len(read_frames(found[0].path, Options(resize=(1, 1)))) == 1
    if loose:
        if stills:
            return [Sample(root, [each.path for each in found], None)], False
        return _labelled_by_name([Sample(each.path, [each.path], None) for each in found], options, said), False
    if family != "picture":
        return _labelled_by_folder(found, said)
    videos: dict[tuple[str, ...], Sample] = {}
    bare_videos = stills and all(len(each.place) == 2 for each in found)
    for each in sorted(found, key=lambda each: (natural_key(each.place[0]), len(each.place))):
        path = each.path.parent if bare_videos or len(each.place) == 3 else each.path
        key = each.place[: 1 if bare_videos else 2]
        videos.setdefault(key, Sample(path, [], each.place[0])).files.append(each.path)
    if bare_videos:
        return _labelled_by_name(list(videos.values()), options, said), False
    said.labels = "the folders' names"
    return list(videos.values()), len({sample.label for sample in videos.values()}) > 1


def _labelled_by_folder(found: list[_File], said: Description) -> tuple[list[Sample], bool]:
    """Label each file by its outer folder, unless those are named as people and the inner ones are not."""
    outer, inner = (Field("", "", np.array([each.place[level] for each in found], object)) for level in (0, -2))
    level = -2 if outer.is_codes and not inner.is_codes else 0
    said.labels = "the inner folders' names" if level else "the folders' names"
    if not level and (outer.values != inner.values).any():
        said.notes.append("The outer folders are the classes; if the inner ones are, give the labels in a table.")
    samples = [Sample(each.path, [each.path], each.place[level]) for each in found]
    return samples, len({sample.label for sample in samples}) > 1


def _is_labels(path: Path) -> bool:
    last_word = names.words(path.name.split(".")[0])[-1:]
    return names.has_labels_word(path.name) and not any(map(names.is_samples, last_word))


def _of_one_part(found: list[_File], options: Options, said: Description) -> list[_File]:
    """Keep the pictures of the wanted part. Parts are folders at one level, and a lone one called train is a class."""
    for level in range(max(len(each.place) for each in found) - 1):
        by_name = {each.place[level]: names.part_of(each.place[level]) for each in found if len(each.place) > level + 1}
        present = {part for part in by_name.values() if part}
        strays = [name for name, part in by_name.items() if not part]
        nested = any(len(each.place) > level + 2 for each in found)
        if len(present) < 2 or (strays and not ("train" in present and nested and len(strays) <= 2)):
            continue
        part = wanted_part(present, options, said)
        for name in strays:
            said.leave_out(f"the folder {name}", "is no part")
        if loose := [each for each in found if len(each.place) <= level + 1]:
            more = f" and {len(loose) - 1:,} more" * bool(loose[1:])
            said.leave_out(f"{loose[0].path.name}" + more, "lies in no part")
        kept = [each for each in found if len(each.place) > level + 1 and by_name[each.place[level]] == part]
        if len(rivals := sorted({each.place[level] for each in kept})) > 1:
            raise ValueError(f"{' and '.join(rivals[:4])} could be the {part} part; name one of those folders.")
        return [replace(each, place=each.place[:level] + each.place[level + 1 :]) for each in kept]
    return found


def _unwrapped(found: list[_File], options: Options) -> list[_File]:
    """Take off the folders that hold everything, unless such a folder is a class."""
    while len({each.place[0] for each in found}) == 1 and len(found[0].place) > 1:
        depth, name = max(len(each.place) for each in found), found[0].place[0]
        by_names = depth == 2 and any(_classes_in([each.path for each in found]))
        is_no_class = (by_names and not options.frames) or depth > 2 + options.frames or names.part_of(name)
        if name in (options.classes or ()) or not is_no_class:
            break
        found = [replace(each, place=each.place[1:]) for each in found]
    inner = {each.place[1:-1] for each in found}
    if len(inner) == 1 and len(found[0].place) == 3 and not options.frames and names.is_samples(found[0].place[1]):
        return [replace(each, place=each.place[::2]) for each in found]  # each class has its pictures in images/
    return found


def _labelled_by_name(samples: list[Sample], options: Options, said: Description) -> list[Sample]:
    if options.labels is not None:
        return [replace(sample, label=None) for sample in samples]
    labels = _classes_in([sample.path for sample in samples])
    if None in labels and any("__" in sample.path.stem[1:] for sample in samples):
        stray, named = samples[labels.index(None)], next(s for s, label in zip(samples, labels, strict=True) if label)
        raise FileError(f"{stray.path} has no class in its name, as {named.path.name} has; rename it or move it away.")
    said.labels = None if None in labels else "the files' names"
    return [replace(sample, label=label) for sample, label in zip(samples, labels, strict=True)]


def _classes_in(paths: list[Path]) -> list[str | None]:
    """Read each file's class from its name, as in obj12__35, subject01.happy or cat_7, or give None for it."""
    known = [formats.format_by_name(path) is not None for path in paths]
    pairs = zip(paths, known, strict=True)
    stems = [Path(path.name.removesuffix(".gz")).stem if its else path.name for path, its in pairs]
    if any("__" in stem[1:] for stem in stems):
        return [stem.partition("__")[0] if "__" in stem[1:] else None for stem in stems]
    firsts = [stem.partition(".")[0] for stem in stems]
    odd = sum(not its and "." in path.name for path, its in zip(paths, known, strict=True))
    if 2 * odd > len(paths) and len(repeats := Counter(firsts)) > 1 and min(repeats.values()) > 1:
        return list(firsts)
    labels = [found[1] if (found := _NUMBERED.fullmatch(stem)) and not stem.isdigit() else None for stem in stems]
    return [None] * len(stems) if len(set(labels)) == 1 else labels  # one prefix for all is a camera's, not a class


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
    has_labels = bool(aside) or options.labels is not None
    is_numbered = len(kept) >= _FEWEST_LOOSE and (len(lone) < len(kept) / 2 or has_labels)
    is_expected = bool(kept) and options.files == family_of(formats.format_by_name(kept[0]))
    return kept if is_expected or (len(roles) > 2 and is_numbered) or (in_classes and len(roles) > 1) else []
