"""Sound files, as log-mel spectrograms or as waves.

Bands lie at fixed pitches and frames at fixed times, so a sound gives the same picture at any sampling rate. A higher
rate only adds bands.
"""

import io
import math
import re
import struct
from fractions import Fraction
from pathlib import Path

import numpy as np

from tnet.datasets.common import check_claim, check_limit
from tnet.datasets.readers import media

SUFFIXES = {".wav", ".wave", ".flac", ".mp3", ".ogg", ".oga", ".opus", ".m4a", ".aac", ".aif", ".aiff", ".wma", ".au"}
FORMS = ("mel", "wave")
MOST_SAMPLES = 2**27
"""The most values of one file, which is 25 minutes of stereo at 44.1 kHz."""
_WINDOW, _HOP = 0.025, 0.01
"""The seconds that one frame covers, and those from one frame to the next."""
_BAND_MELS = 65.0
"""The step from one band to the next, which gives 32 bands at 8 kHz, 42 at 16 kHz and 59 at 44.1 kHz."""
_FLOOR = 1e-12
"""The least power in one hertz, about 85 dB below loud noise. It hides the difference between kinds of silence."""
_FRAMES_AT_ONCE = 512
_OPEN_SIZE = 0x7F000000
"""Writers that cannot seek put 0 for a size, or a number above this one."""
_AFTER_THE_SOUND = re.compile(rb"\0*+(\Z|ID3|TAG|[\w ]{4}(...\0|\0...))", re.DOTALL)
"""A sound's size is believed if only padding, a tag or a further chunk follows it."""


def rate_of(path: Path) -> float:
    """Return a file's samples a second."""
    return float(_read(path)[0] if _is_wav(path) else media.rate_of(path, "audio"))


def n_bands(rate: float) -> int:
    """Count the bands that lie wholly below half of this sampling rate."""
    if (count := int(2595 * math.log10(1 + rate / 2 / 700) / _BAND_MELS) - 1) < 2:
        raise ValueError(f"a rate of {rate:g} Hz is too low for a spectrogram; give --sound wave, or sound='wave'.")
    return count


def band_centres(count: int) -> np.ndarray:
    """Return the pitch of each of the first bands, in hertz."""
    return 700 * (10 ** (_BAND_MELS * np.arange(1, count + 1) / 2595) - 1)


def spectrogram(path: Path, count: int) -> np.ndarray:
    """Return the power in decibels as bands × frames, averaged over the channels. Bands that the file lacks are NaN."""
    rate, sound = _as_floats(*_read(path))
    width, own = round(_WINDOW * rate), min(count, n_bands(rate))
    sound = np.pad(sound - sound.mean(axis=0), [(0, max(width - len(sound), 0)), (0, 0)])
    starts = np.rint(np.arange(1 + int((len(sound) / rate - _WINDOW) / _HOP + 0.01)) * _HOP * rate).astype(int)
    window, edges = np.hanning(width + 2)[1:-1], np.concatenate([[0], band_centres(own + 1)])
    pitches = np.fft.rfftfreq(2 * width, 1 / rate)
    bands = np.array([np.interp(pitches, edges[band : band + 3], [0, 1, 0]) for band in range(own)])
    bands /= bands.sum(axis=1, keepdims=True) * rate * (window @ window) / 2
    result = np.full((count, len(starts)), np.nan, np.float32)
    for first in range(0, len(starts), _FRAMES_AT_ONCE):
        steps = np.minimum(starts[first : first + _FRAMES_AT_ONCE, None] + np.arange(width), len(sound) - 1)
        power = np.square(np.abs(np.fft.rfft(sound[steps] * window[:, None], 2 * width, axis=1))).mean(axis=2)
        result[:own, first : first + len(steps)] = 10 * np.log10(bands @ power.T + _FLOOR)
    return result


def wave(path: Path, rate: float) -> np.ndarray:
    """Return the sound at this sampling rate as channels × steps."""
    from scipy.signal import resample_poly

    own, sound = _as_floats(*_read(path))
    if (ratio := Fraction(rate / own).limit_denominator(1000) or Fraction(1, 1000)) != 1:
        check_claim((math.ceil(sound.size * ratio),), 8)
        sound = resample_poly(sound, ratio.numerator, ratio.denominator).astype(np.float32)
    return sound.T


def _is_wav(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(4) in (b"RIFF", b"RIFX", b"RF64") or path.suffix.lower() == ".wav"


def _read(path: Path) -> tuple[int, np.ndarray]:
    """Return the sampling rate, and the sound as it is stored. SciPy reads plain WAV, and PyAV all else."""
    from scipy.io import wavfile

    if not _is_wav(path):
        return media.decoded_sound(path, MOST_SAMPLES)
    _check_length(path.stat().st_size // 8)
    check_claim((path.stat().st_size,), 8)
    content = _with_true_sizes(path.read_bytes())
    try:
        return wavfile.read(io.BytesIO(content))
    except ValueError as error:
        if "Unknown wave file format" not in str(error) and "not understood" not in str(error):
            raise RuntimeError(error) from None
        return media.decoded_sound(path, MOST_SAMPLES)


def _with_true_sizes(content: bytes) -> bytes:
    """Return a WAV with only its format and its sound, under sizes that come from what is really there.

    Recorders leave sizes open, stale or wrong. Only two that agree on more than the file has show that it is cut short.
    """
    order, at = ">" if content[:4] == b"RIFX" else "<", 12

    def number(place: int, kind: str = "I") -> int:
        return int(struct.unpack_from(order + kind, content, place)[0])

    while len(content) >= at + 8 and content[at : at + 4] != b"data":
        at += 8 + number(at + 4) + number(at + 4) % 2
    start, form = 8 + (at if len(content) >= at + 8 else content.index(b"data")), content.index(b"fmt ") + 8
    whole, size = (number(20), number(28)) if content[:4] == b"RF64" else (number(4), number(start - 4))
    if len(content) < size <= whole < _OPEN_SIZE:
        raise ValueError("it ends before the sound that its header promises, so it is cut short; get a fresh copy.")
    if not (size and _AFTER_THE_SOUND.match(content, start + size)):
        size = len(content)
    step, length = number(form + 12, "H") or 1, 40 if number(form, "H") == 0xFFFE else 16
    size = min(size, len(content) - start) // step * step
    head = content[form : form + 8], step * number(form + 4), content[form + 12 : form + length], b"data", size
    name = b"RIFX" if order == ">" else b"RIFF"
    packed = struct.pack(f"{order}4sI8sI8sI{length - 12}s4sI", name, 20 + length + size, b"WAVEfmt ", length, *head)
    return packed + content[start : start + size]


def _as_floats(rate: int, stored: np.ndarray) -> tuple[int, np.ndarray]:
    """Convert a sound to steps × channels, at a full scale of 1."""
    _check_length(stored.size)
    if not stored.size or not rate:
        raise ValueError("it holds no sound; remove it.")
    sound = stored.reshape(len(stored), -1).astype(np.float32)
    if stored.dtype.kind != "f":
        sound = sound / 2.0 ** (8 * stored.itemsize - 1) - (stored.dtype.kind == "u")
    if not np.isfinite(sound).all():
        raise ValueError("its sound has values that are NaN or infinite; mend it or remove it.")
    return rate, sound


def _check_length(n_samples: int) -> None:
    check_limit(n_samples, MOST_SAMPLES, "samples of sound", "cut it into clips")
