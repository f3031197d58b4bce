"""Listing the files under a folder."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from tnet.datasets.common import FileError, natural_key, reading
from tnet.datasets.readers import pictures

_DEEPEST = 8
_UNREADABLE = {".heic", ".heif", ".avif", ".jp2", ".dcm"}


@dataclass
class Listing:
    """The pictures and the other files under a folder, in natural order, without hidden ones."""

    root: Path
    pictures: list[Path] = field(default_factory=list)
    others: list[Path] = field(default_factory=list)

    @classmethod
    def of(cls, root: Path) -> "Listing":
        """Walk the folder, following links unless they lead back up."""
        listing = cls(root)
        listing._walk(root, (os.path.realpath(root),))
        return listing

    def check_readable(self) -> None:
        """Raise `FileError` if any file is a picture in a format that cannot be read."""
        for path in self.others:
            if path.suffix.lower() in _UNREADABLE:
                raise FileError(f"{path} is in a format that cannot be read; convert it to PNG or TIFF.")

    def _walk(self, folder: Path, above: tuple[str, ...]) -> None:
        with reading(folder, "a folder"):
            shown = [path for path in folder.iterdir() if not path.name.startswith((".", "__MACOSX", "@eaDir"))]
        for path in sorted(shown, key=lambda path: natural_key(path.name)):
            if not path.is_dir():
                (self.pictures if pictures.is_picture(path) else self.others).append(path)
            elif len(above) > _DEEPEST:
                raise FileError(f"{path} lies over {_DEEPEST} folders deep; name a folder nearer to the data.")
            elif (real := os.path.realpath(path)) not in above:  # a link may lead back up
                self._walk(path, (*above, real))
