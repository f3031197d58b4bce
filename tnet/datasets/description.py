"""What was read, from where, and what was left out."""

from dataclasses import dataclass, field

from tnet._checks import dims

_MOST_BRIEF, _MOST_CLASSES = 4, 30
"""Lists are cut short after this many items in the brief form, and this many classes in the full one."""


@dataclass
class Description:
    """An account of what was read from a data set, which `str()` gives in full.

    `samples`, `labels` and `groups` say where those came from, and are None if there were none. `shape` is that of all
    samples together, and `classes` holds each class's count. `warnings` tell of what may matter to the user.
    """

    path: str = ""
    samples: str = ""
    shape: tuple[int, ...] = ()
    dtype: str = ""
    labels: str | None = None
    classes: dict[str, int] = field(default_factory=dict)
    groups: str | None = None
    part: str | None = None
    other_parts: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def leave_out(self, what: str, why: str, warn: bool = True) -> None:
        """Record that something was not read and why, and with `warn` make that a warning too."""
        self.left_out.append(f"{what} {why}")
        if warn:
            self.warnings.append(f"{what} {why}, and is left out.")

    def suggest_groups(self, where: str) -> None:
        """Note that this column or variable could serve as the groups."""
        self.notes.append(f"--groups {where} would score the model on groups that it has not seen.")

    def brief(self) -> str:
        """Sum up what was read in one line, with a second for any warnings and notes."""
        labels = f"labels from {self.labels}" if self.labels else "no labels"
        labels += f", in {len(self.classes):,} classes" * bool(self.classes)
        first = f"{self.path}: {self._count} from {self.samples}; {labels}"
        first += f"; groups from {self.groups}." if self.groups else "."
        left = [*self._parts_left, *(each for each in self.left_out if not self._is_warned(each))]
        more = [*self.warnings, *self.notes, *([f"Left out: {_some(left, _MOST_BRIEF)}."] if left else [])]
        return "\n".join([first, *([_some(more, 2 * _MOST_BRIEF, " ")] if more else [])])

    def __str__(self) -> str:
        classes = _some([f"{name} ({count:,})" for name, count in self.classes.items()], _MOST_CLASSES, ", ")
        lines = [("data", self.path), ("samples", f"{self._count}, {self.dtype}, from {self.samples}")]
        lines += [("labels", f"from {self.labels}" if self.labels else "none")]
        lines += [("classes", f"{len(self.classes):,}: {classes}")] * bool(self.classes)
        lines += [("groups", f"from {self.groups}")] * bool(self.groups)
        lines += [("left out", each) for each in (*self._parts_left, *self.left_out)]
        lines += [("warning", each) for each in self.warnings if not each.endswith(", and is left out.")]
        return "\n".join(f"{title:<12} {text}" for title, text in [*lines, *(("note", each) for each in self.notes)])

    @property
    def _count(self) -> str:
        count, kind = (self.shape or (0,))[0], f"{self.part} " if self.part else ""
        return f"{count:,} {kind}sample{'s' * (count != 1)} of {dims(self.shape[1:])}"

    @property
    def _parts_left(self) -> list[str]:
        return [f"the {part} part, which --part {part} reads" for part in self.other_parts]

    def _is_warned(self, left: str) -> bool:
        return f"{left}, and is left out." in self.warnings


def _some(items: list[str], most: int, between: str = "; ") -> str:
    return between.join([*items[:most], *([f"and {len(items) - most:,} more"] if items[most:] else [])])
