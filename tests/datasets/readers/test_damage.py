"""A damaged file gives the right data or a ValueError that names it; a false claim of size is refused at once."""

import gzip
import io
import pickle
import struct
import subprocess
import sys
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import tnet
from tests.datasets.files import X, arff_text, idx, ts_text, y


def written(write):
    out = io.BytesIO()
    write(out)
    return out.getvalue()


def zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("set/a.npz"), written(lambda f: np.savez(f, X=X, y=y)))


MAT = {"x": X, "label": y, "more": {"name": "text", "cells": np.array(["a", "bc"], object)}}
# With a checksum, whatever is read must be right. Without one, changed values cannot be told from true ones.
FILES = {
    "a.npz": (written(lambda f: np.savez_compressed(f, X=X, y=y)), True),
    "a-idx3-ubyte.gz": (gzip.compress(idx(X), mtime=0), True),
    "zipped.mat": (written(lambda f: savemat(f, MAT, do_compression=True)), True),
    "plain.mat": (written(lambda f: savemat(f, MAT)), False),
    "a-idx3-ubyte": (idx(X), False),
    "a.npy": (written(lambda f: np.save(f, X)), False),
    "a.csv": (b"a,b,label\n" + b"".join(b"%d.5,%d,c%d\n" % (i, i, i % 2) for i in range(6)), False),
    "long.csv": (
        b"id,a,b,label\n" + b"".join(b"s%d,%d.5,-%d,c%d\n" % (i, i, i % 7, i % 2) for i in range(4000)),
        False,
    ),
    "a.ts": (ts_text(X, y).encode(), False),
    "a.arff": (arff_text(X, y).encode(), False),
    "flat.arff": (arff_text(X[:, 0], y).encode(), False),
    "version4.mat": (written(lambda f: savemat(f, {"x": X[:, 0], "label": y}, format="4")), False),
    "a.npy.gz": (gzip.compress(written(lambda f: np.save(f, X)), mtime=0), True),
    "a.zip": (written(zipped), True),
    "a.tif": (
        written(lambda f: tifffile.imwrite(f, X.astype(np.int16), photometric="minisblack", compression="zlib")),
        False,
    ),
}
damages = st.tuples(st.sampled_from(["cut", "flip", "set", "drop"]), st.randoms(use_true_random=False))


def damaged(content, damage):
    kind, random = damage
    at, content = random.randrange(len(content)), bytearray(content)
    if kind == "flip":
        content[at] ^= 1 << random.randrange(8)
    else:
        content[at : None if kind == "cut" else at + 4] = random.randbytes(4) if kind == "set" else b""
    return bytes(content)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.filterwarnings("ignore")
@settings(max_examples=60)
@given(damage=damages)
def test_data_files(name, damage, tmp_path_factory):
    content, has_checksum = FILES[name]
    path = tmp_path_factory.mktemp("damage") / name
    path.write_bytes(damaged(content, damage))
    try:
        samples, labels = tnet.read_dataset(path)
    except ValueError as error:
        assert name in str(error)
    else:
        assert labels is None or len(labels) == len(samples)
        if has_checksum:
            np.testing.assert_array_equal(samples, X)
            assert labels is None or labels.tolist() == y.tolist()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["a.ts", "a.arff", "flat.arff", "a.csv", "labels.csv"])
@settings(max_examples=80)
@given(
    edits=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 9), st.text(",:;'\"{}()@?\n \\e-.1²", max_size=3)), max_size=3
    )
)
def test_our_parsers_name_the_fault_themselves(name, edits, tmp_path_factory):
    """An error of any other kind, such as an IndexError, would be passed on as its cause."""
    folder = tmp_path_factory.mktemp("edits")
    text = FILES[name][0].decode() if name in FILES else "id,label\n" + "".join(f"s{i},c{i % 2}\n" for i in range(6))
    for place, length, new in edits:
        text = text[: int(place * len(text))] + new + text[int(place * len(text)) + length :]
    (folder / name).write_text(text, "utf-8")
    (folder / "x.csv").write_text("id,a,b\n" + "".join(f"s{i},{i}.5,1.5\n" for i in range(6)))
    try:
        tnet.read_dataset(*([folder / name] if name in FILES else [folder / "x.csv", folder / name]))
    except ValueError as error:
        assert "damaged" not in str(error), repr(error.__cause__)


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.tnet"
    tnet.save(tnet.TensorDiscriminant(ranks=2, lam=1).fit(X, y), path)
    return path, path.read_bytes()


@settings(max_examples=200)
@given(damage=damages)
def test_model_files(model_file, damage):
    path, content = model_file
    path.write_bytes(damaged(content, damage) if damaged(content, damage) != content else b"")
    with pytest.raises(ValueError, match=r"model\.tnet"):
        tnet.load(path)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_loads_a_pickle(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")] * 6)
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", X=X, y=trap)
    (tmp_path / "b.npy").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "a.npz", "b.npy"):
        for read in (tnet.read_dataset, tnet.load):
            with pytest.raises(ValueError, match=name):
                read(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with RLIMIT_AS")
def test_absurd_claims_are_refused_under_a_cap_on_memory(tmp_path):
    header = written(
        lambda f: np.lib.format.write_array_header_1_0(
            f, {"descr": "<f8", "fortran_order": False, "shape": (10**5,) * 2}
        )
    )
    (tmp_path / "a.npy").write_bytes(header)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("X.npy", header)
    claim = struct.pack(">HBB3I", 0, 8, 3, 10**5, 10**3, 10**2)
    (tmp_path / "a-idx3-ubyte").write_bytes(claim)
    (tmp_path / "a-idx3-ubyte.gz").write_bytes(gzip.compress(claim))
    (tmp_path / "a.mat").write_bytes(
        FILES["plain.mat"][0].replace(struct.pack("<3i", 6, 4, 5), struct.pack("<3i", *[10**4] * 3))
    )
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    (tmp_path / "b.mat").write_bytes(FILES["plain.mat"][0][:128] + struct.pack("<II", 15, len(packed)) + packed)
    (tmp_path / "a.pgm").write_bytes(b"P5 12000 12000 255 ")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("X", (10**5, 10**5), "f8", chunks=(1, 100))
    script = """
import pathlib, resource, sys, tnet.datasets.read_dataset, tnet.datasets.readers.hdf5
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 10**8,) * 2)
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        tnet.read_dataset(path)
    except ValueError as error:
        print("claims" in str(error) and path.name in str(error) or error)
"""
    run = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True, timeout=120)
    assert run.stdout.splitlines() == ["True"] * 8, run.stderr
