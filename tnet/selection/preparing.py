"""The preparation that samples get without being asked about: a fill for gaps, and a clip for wild values."""

from tnet.model.data.training import Training
from tnet.model.preparation.clip import has_wild_values
from tnet.model.preparation.step import Settings, settings_of

_SHARE = 4


def room_for_a_step(budget: int | None, least: int) -> int | None:
    """A step may take a quarter of what the budget leaves beyond the smallest model."""
    return None if budget is None else max(1, (budget - least) // _SHARE)


def room_in_bytes(max_bytes: int, least: int) -> int:
    """The same in numbers, of up to 8 bytes each. `least` need not count the few bytes that steps take at least."""
    return max(1, (max_bytes - least - 100) // (8 * _SHARE))


def mended(training: Training, settings: Settings, room: int | None, clip: bool) -> Settings:
    """`settings`, with a fill if the samples have gaps, and where `clip` allows, a clip if they have wild values."""
    needed = {"fill": training.has_gaps(), "clip": clip and has_wild_values(training.data)}
    most = {"fill": training.data.samples.size, "clip": 2 * training.data.samples.size}
    added = {name: True if room is None or room >= most[name] else room for name in needed if needed[name]}
    return settings_of(added | dict(settings))
