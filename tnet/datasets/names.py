"""What the name of a column, variable, file or folder says of it."""

import re

PARTS = ("train", "validation", "test")

_PART_WORDS = {
    "train": "train|training|trn|learn",
    "validation": "val|valid|validation|validate|dev",
    "test": "test|testing|tst|t10k|eval|evaluation|holdout",
}
_SHORT_PARTS = {"tr": "train", "va": "validation", "te": "test", "ts": "test"}
_AFFIXES = (
    "x|y|is|sets?|data|labels?|images?|imgs?|targets?|samples?|features?|fea|gnd|idx|index|ind|mask|public|private"
)
_LABELS = "y|gnd|labels?|class(es)?|targets?|category|digit"
_LABEL_HINTS = (
    "lbls?|labs?|gt|truth|cls|categories|outcomes?|diagnosis|activit(y|ies)|actions?|gestures?|species|conditions?|"
    "emotions?|response|result|status|type|kind|variety|breed|genre|answers?"
)
_GROUPS = (
    "(group|subject|subj|sub|person|participant|patient|speaker|user|volunteer|actor|writer|donor|individual|"
    "session|day|run|site|batch|device)s?(id)?|pid|people"
)
_IDS = "ids?|uid|uuid|index|idx|key"
_COUNTERS = "|#|no|nr|num|number|row|rows|line|record|obs|observation|case|trial|epoch|sample|name|image|img|unnamed"
_FILES = "files?|filenames?|fnames?|paths?|filepaths?"
_TIMES = "dates?|datetime|times?|timestamps?"
_STEPS = "t|ts|steps?|timesteps?|timepoints?|frames?|ticks?|secs?|seconds|ms|msec|millis|milliseconds|elapsed"
_AXES = (
    "ch|chan|channels?|sensors?|electrodes?|variables?|features?|dim|dimensions?|axis|bands?|joints?|"
    "wavelengths?|wavenumbers?|freq|frequency|frequencies|hz|nm|mz|ppm|excitation|emission|row|col|column|pixel"
)
_RECORDINGS = (
    "(sample|series|recording|record|trial|epoch|segment|window|clip|take|instance|case|sequence|seq|rep|repetition|"
    "spectrum|image|file|filename)(id)?|ids?|uid|uuid"
)
_NUMBERING = f"{_IDS}|no|nr|num|number|name|code|s|cm|1"
_SAMPLES = "x|data|images?|imgs|samples|features|fea|inputs?|signals?|series"


def words(name: str) -> list[str]:
    """Split a name into lower-case words and numbers. `XTrain_2` gives x, train and 2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name).lower()
    return re.findall(r"t10k|[^\W\d_]+|\d+|#", spaced)


def part_of(name: str) -> str | None:
    """Return the one part that the name speaks of, such as "train" for `x_train`, `Xtr` or `Training Set`."""
    found = {part for word in words(name) if (part := _split_part(word)[0])}
    return found.pop() if len(found) == 1 else None


def without_part(name: str) -> str:
    """Return the name's other words, which its counterparts in the other parts share."""
    return " ".join(filter(None, (_split_part(word)[1] for word in words(name))))


def is_labels(name: str) -> bool:
    """Tell whether the whole name means labels, as `y` and `class` do."""
    return bool(re.fullmatch(rf"{_LABELS}|class.?(id|name|label)", name, re.IGNORECASE))


def has_labels_word(name: str) -> bool:
    """Tell whether any word of the name means labels, as in `train_labels`."""
    return _has(_LABELS, without_part(name))


def hints_at_labels(name: str) -> bool:
    """Tell whether any word of the name often stands for labels, as `diagnosis` and `species` do."""
    return _has(f"{_LABELS}|{_LABEL_HINTS}", without_part(name))


def is_groups(name: str) -> bool:
    """Tell whether the name means a person, a session or the like, as `subject_id` does."""
    kept = [word for word in without_part(name).split() if not re.fullmatch(f"{_IDS}|no|nr|num|number|name|code", word)]
    return (len(kept) == 1 and _has(_GROUPS, kept[0])) or (words(name)[-1:] == ["id"] and not hints_at_labels(name))


def is_id(name: str) -> bool:
    """Tell whether the name marks an id whatever the values are. `sample_id` does, and `mass_index` does not."""
    found = words(name)
    return bool(found) and bool(re.fullmatch("ids?|uu?id", found[-1]) or found[0] == "unnamed")


def may_be_id(name: str) -> bool:
    """Tell whether the name could be that of an id, a row counter or a file name."""
    found = without_part(name).split() or [""]
    return is_id(name) or all(re.fullmatch(f"{_IDS}|{_COUNTERS}|{_FILES}", word) for word in found)


def is_time(name: str) -> bool:
    """Tell whether any word of the name means a date or a time."""
    return _has(_TIMES, name)


def is_step(name: str) -> bool:
    """Tell whether the name means a place in time, as `t`, `frame` and `time (s)` do."""
    return is_time(name) or _names_one(_STEPS, name)


def is_axis(name: str) -> bool:
    """Tell whether the name means a place along any axis of a sample, as `channel` and `wavelength (nm)` do."""
    return is_step(name) or _names_one(_AXES, name)


def is_recording(name: str) -> bool:
    """Tell whether the name means one whole sample, as `trial` and `series_id` do."""
    return _names_one(_RECORDINGS, name)


def is_samples(name: str) -> bool:
    """Tell whether the name means the samples themselves, as `X` and `images` do."""
    return bool(re.fullmatch(_SAMPLES, without_part(re.split(r"[./]", name)[-1])))


def lists_names(name: str) -> bool:
    """Tell whether the name is that of a list of class, column or channel names, as `class_names` is."""
    return _has(r"\w*names|columns|channels|chans|header|legend", name) and not _has(_FILES, name)


def is_title(cell: str) -> bool:
    """Tell whether a cell of a table's first row is likelier a heading than a value."""
    known = hints_at_labels(cell) or is_groups(cell) or may_be_id(cell)
    return known and len(cell) > 1 and not re.search(r"\d|\.\w{3,4}$", cell) and len(words(cell)) in (1, 2, 3)


def _names_one(pattern: str, name: str) -> bool:
    """Tell whether the name starts with such a word, and goes on only with more of them, a numbering or a unit."""
    first, *rest = words(re.sub(r"\s*[(\[].*", "", name)) or [""]
    if rest and rest[0].isdigit():  # `ch1` is one channel's values.
        return False
    return bool(re.fullmatch(pattern, first)) and all(re.fullmatch(f"{pattern}|{_NUMBERING}", word) for word in rest)


def _has(pattern: str, name: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words(name))


def _split_part(word: str) -> tuple[str | None, str]:
    """Return the part that a word names, or None, and the rest of the word."""
    if short := re.fullmatch(f"([xy])({'|'.join(_SHORT_PARTS)})", word):
        return _SHORT_PARTS[short[2]], short[1]
    for part, pattern in _PART_WORDS.items():
        if found := re.fullmatch(f"({_AFFIXES})?(?:{pattern})({_AFFIXES})?", word):
            return part, (found[1] or "") + (found[2] or "")
    return None, word
