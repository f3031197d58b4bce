"""Sound files, as log-mel spectrograms or as waves.

Bands lie at fixed pitches and frames at fixed times, so a sound gives the same picture at any sampling rate. A higher
rate only adds bands.
"""

import io
import math
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np

from tnet.datasets.common import check_claim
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
    """Return the sound at this sampling rate as channels × steps, or as steps if it has one channel."""
    from scipy.signal import resample_poly

    own, sound = _as_floats(*_read(path))
    if (ratio := Fraction(rate / own).limit_denominator(1000) or Fraction(1, 1000)) != 1:
        check_claim((math.ceil(sound.size * ratio),), 8)
        sound = resample_poly(sound, ratio.numerator, ratio.denominator).astype(np.float32)
    return sound[:, 0] if sound.shape[1] == 1 else sound.T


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
    with open(path, "rb") as file, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        content = file.read()  # From memory, a false size in the header cannot make SciPy allocate that much.
        is_stream = content[4:8] == b"\xff" * 4  # A writer that could not seek back has left the size open.
        try:
            found = wavfile.read(io.BytesIO(content))
        except ValueError as error:
            if "Unknown wave file format" not in str(error) and "not understood" not in str(error):
                raise RuntimeError(error) from None
            return media.decoded_sound(path, MOST_SAMPLES)
    if not is_stream and any("EOF" in str(warning.message) for warning in caught):
        raise ValueError("it ends before the sound that its header promises, so it is cut short; get a fresh copy.")
    return found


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
    if n_samples > MOST_SAMPLES:
        raise ValueError(f"it holds over {MOST_SAMPLES:,} samples of sound, the limit for a file; cut it into clips.")
