"""Folders with a file for each sample: tables, arrays, sounds, videos and volumes."""

import sys

import av
import h5py
import nibabel
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat, wavfile

import tnet
from tests.datasets.files import assert_read
from tnet.cli import main
from tnet.datasets.readers import media, sound

X = np.random.default_rng(0).normal(size=(6, 9, 3)).round(4)
y = ["cat"] * 3 + ["dog"] * 3


def frame(x):
    return pd.DataFrame(x, columns=["x", "y", "z"])


def hdf5(path, x):
    with h5py.File(path, "w") as file:
        file["signal"], file["rate"] = x, 100


WRITERS = {
    ".csv": lambda path, x: (
        frame(x).assign(time=np.arange(len(x)) / 50 + x[0, 0], subject="ann").to_csv(path, index=False)
    ),
    ".txt": lambda path, x: np.savetxt(path, x),
    ".xlsx": lambda path, x: frame(x).to_excel(path),
    ".parquet": lambda path, x: frame(x).to_parquet(path),
    ".npy": np.save,
    ".npz": lambda path, x: np.savez(path, eeg=x, times=np.arange(len(x))),
    ".mat": lambda path, x: savemat(path, {"eeg": x, "rate": 100}),
    ".h5": hdf5,
}
PLACES = {"folders": "{label}/take{i}", "names": "{label}_{i}", "parts": "train/{label}/{i}", "a table": "r{i}"}


def put(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("ending", WRITERS)
def test_any_format_with_labels_from_anywhere(ending, place, tmp_path):
    names = [PLACES[place].format(label=label, i=i) + ending for i, label in enumerate(y)]
    for name, x in zip(names, X, strict=True):
        WRITERS[ending](put(tmp_path / name), x)
    (tmp_path / "README.txt").write_text("Made up.")
    if place == "a table":
        pd.DataFrame({"file": names, "animal": y})[::-1].to_csv(tmp_path / "key.csv", index=False)
    samples, labels = tnet.read_dataset(tmp_path)
    assert_read((samples, labels), X, y)
    model = tnet.TensorDiscriminant(ranks=2, lam=1).fit(samples, labels)
    assert_read(tnet.read_dataset(tmp_path / names[4], like=model), X[4:5], None)


def test_tables_are_stacked_by_their_headings_and_padded(tmp_path):
    for i, x in enumerate(X):
        frame(x[: 9 - i]).iloc[:, :: 1 - 2 * (i % 2)].to_csv(put(tmp_path / y[i] / f"{i}.csv"), index=False)
    expected = np.where(np.arange(9)[:, None] < 9 - np.arange(6)[:, None, None], X, np.nan)
    assert_read(tnet.read_dataset(tmp_path), expected, y)
    for changed, message in (
        (frame(X[0]).rename(columns={"z": "w"}), "no column 'z'"),
        (frame(X[0]).assign(w=X[1, :, 0]), "'w'"),
    ):
        changed.to_csv(tmp_path / "dog" / "9.csv", index=False)
        with pytest.raises(ValueError, match=rf"9\.csv and .* differ.*{message}"):
            tnet.read_dataset(tmp_path)


def test_data_sets_in_a_folder_are_no_samples(tmp_path):
    for i in range(5):
        np.savez(tmp_path / f"batch{i}.npz", X=X, y=y)
    with pytest.raises(ValueError, match="a data set and not one sample"):
        tnet.read_dataset(tmp_path)


def tone(pitch, rate, seconds=0.3):
    return 0.4 * np.sin(2 * np.pi * pitch * np.arange(round(seconds * rate)) / rate)


def encode(path, codec, wave, rate):
    with av.open(put(path), "w") as file:
        stream = file.add_stream(codec, rate, layout="mono")
        block = av.AudioFrame.from_ndarray(np.int16(32767 * wave)[None], "s16", "mono")
        block.rate = rate
        file.mux([*stream.encode(block), *stream.encode()])


def test_a_sound_looks_alike_at_any_rate_and_in_any_encoding(tmp_path):
    wavfile.write(tmp_path / "1.wav", 8000, np.int16(32767 * tone(1000, 8000)))
    wavfile.write(tmp_path / "2.wav", 44100, np.float32(np.column_stack([tone(1000, 44100), -tone(1000, 44100)])))
    wavfile.write(tmp_path / "3.wav", 22050, np.uint8(128 + 128 * tone(1000, 22050)))
    for name, codec in (("4.wav", "pcm_s24le"), ("5.wav", "pcm_mulaw"), ("6.flac", "flac")):
        encode(tmp_path / name, codec, tone(1000, 16000), 16000)
    samples, _ = tnet.read_dataset(tmp_path)
    assert samples.shape == (6, 32, 28) and samples.preparation["rate"] == 8000
    band = int(np.abs(sound.band_centres(32) - 1000).argmin())
    assert (samples.argmax(axis=1) == band).all() and np.ptp(samples[:, band]) < 0.3
    # By Parseval's theorem, the power in all bands is that of the tone.
    widths = np.gradient(sound.band_centres(32))
    assert widths @ 10 ** (samples[0, :, 5] / 10) == pytest.approx(0.4**2 / 2, rel=0.05)
    waves, _ = tnet.read_dataset(tmp_path / "6.flac", sound="wave", rate=8000)
    np.testing.assert_allclose(waves[0, 50:-50], tone(1000, 8000)[50:-50], atol=2e-3)


def test_a_model_remembers_its_sampling_rate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    for part, rate in (("old", 16000), ("higher", 44100), ("lower", 8000)):
        for i in range(12):
            wave = tone([400, 1500][i % 2], rate, rng.uniform(0.1, 0.2))
            wave += rng.normal(size=len(wave)) * (rate / 1e7) ** 0.5
            wavfile.write(put(tmp_path / part / "ab"[i % 2] / f"{i}.wav"), rate, np.float32(wave))
    assert main(["fit", "old", "-o", "m", "--ranks", "3", "--lam", "1"]) == 0
    assert "mel at 16000 Hz" in capsys.readouterr().out
    for part in ("higher", "lower"):
        assert main(["predict", "m", part]) == 0
        said = capsys.readouterr().err
        assert "accuracy 100.0%" in said and ("lacks high pitches" in said) == (part == "lower")
    assert main(["plot", "m", "-o", "m.svg"]) == 0 and main(["plot", "m", "-o", "m.html"]) == 0


def film(path, n_frames, rate):
    """Write a clip that gets brighter by 100 in a second."""
    with av.open(put(path), "w") as file:
        stream = file.add_stream("mpeg4", rate, width=32, height=16, bit_rate=10**6)
        for i in range(n_frames):
            picture = np.full((16, 32, 3), 40 + 100 * i // rate, np.uint8)
            file.mux(stream.encode(av.VideoFrame.from_ndarray(picture)))
        file.mux(stream.encode())


def test_videos_come_at_one_rate(tmp_path):
    for name, n_frames, rate in (("run/1.mp4", 10, 10), ("run/2.avi", 30, 30), ("walk/1.mp4", 12, 20)):
        film(tmp_path / name, n_frames, rate)
    samples, labels = tnet.read_dataset(tmp_path, resize=(4, 8), grey=True)
    assert samples.shape == (3, 10, 4, 8) and labels.tolist() == ["run", "run", "walk"]
    expected = np.where(np.arange(10) < np.array([[10], [10], [6]]), 40 + 10 * np.arange(10), np.nan)
    np.testing.assert_allclose(samples.mean(axis=(2, 3)), expected, atol=3)


def test_volumes_are_scaled_and_turned_alike(tmp_path):
    volume = np.random.default_rng(0).integers(0, 99, (3, 4, 5)).astype(np.int16)
    flipped = nibabel.Nifti1Image(
        volume[::-1].transpose(1, 0, 2), np.array([[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1.0]])
    )
    nibabel.save(flipped, tmp_path / "ill_1.nii.gz")
    halved = nibabel.Nifti1Image(2 * volume, np.eye(4))
    halved.header.set_slope_inter(0.5, 0)
    nibabel.save(halved, tmp_path / "well_1.nii")
    assert_read(tnet.read_dataset(tmp_path), [volume, volume], ["ill", "well"])


def test_limits_faults_and_missing_extras(tmp_path, monkeypatch):
    def refused(name, message):
        with pytest.raises(ValueError, match=message):
            tnet.read_dataset(tmp_path / name)

    film(tmp_path / "a.mp4", 10, 10)
    encode(tmp_path / "a.flac", "flac", tone(500, 8000), 8000)
    wavfile.write(tmp_path / "a.wav", 8000, np.float32(tone(500, 8000)))
    (tmp_path / "short.wav").write_bytes((tmp_path / "a.wav").read_bytes()[:-400])
    refused("short.wav", "cut short")
    (tmp_path / "list.mp4").write_text("ffconcat version 1.0\nfile a.mp4\n")
    refused("list.mp4", "cannot be read as a video")
    monkeypatch.setattr(media, "MOST_VIDEO_VALUES", 5000)
    monkeypatch.setattr(sound, "MOST_SAMPLES", 1000)
    for name in ("a.mp4", "a.flac", "a.wav"):
        refused(name, "limit")
    monkeypatch.setitem(sys.modules, "av", None)
    refused("a.mp4", "pip install av")
