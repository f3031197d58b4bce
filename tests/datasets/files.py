"""Writers of the formats that tnet reads, and a check of what it read."""

import struct

import h5py
import numpy as np
from PIL import Image

X = np.random.default_rng(0).integers(0, 256, (6, 4, 5), np.uint8)
y = np.array([3, 1, 2, 3, 1, 2])


def idx(array, code=8):
    return struct.pack(f">HBB{array.ndim}I", 0, code, array.ndim, *array.shape) + array.tobytes()


def save_mat73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if isinstance(value, list):
                cells = [
                    file.create_dataset(f"#refs#/{i}", data=np.uint16([[ord(c)] for c in s]))
                    for i, s in enumerate(value)
                ]
                for cell in cells:
                    cell.attrs["MATLAB_class"] = np.bytes_("char")
                file.create_dataset(name, data=[[cell.ref for cell in cells]], dtype=h5py.ref_dtype)
            else:
                file[name] = np.atleast_2d(value).T
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def ts_text(series, labels, tags="@equalLength true\n"):
    rows = (
        ":".join([*(",".join(map(str, each)) for each in sample), str(label)])
        for sample, label in zip(series, labels, strict=True)
    )
    return (
        f"# Made up.\n@problemName Toy\n{tags}@classLabel true {' '.join(map(str, set(labels)))}\n@data\n"
        + "\n".join(rows)
    )


def arff_text(series, labels):
    head = "".join(f"@attribute step{i} numeric\n" for i in range(series.shape[-1]))
    rows = ["\\n".join(",".join(map(str, each)) for each in np.atleast_2d(sample)) for sample in series]
    if series.ndim == 3:
        head, rows = f"@attribute all relational\n{head}@end all\n", [f"'{row}'" for row in rows]
    body = "\n".join(f"{row},{label}" for row, label in zip(rows, labels, strict=True))
    classes = ", ".join(map(str, set(labels)))
    return f"% Made up.\n@RELATION 'a toy'\n{head}@attribute 'the move' {{{classes}}}\n@DATA\n{body}\n"


def assert_read(found, samples=X, labels=y):
    np.testing.assert_array_equal(found[0], samples)
    assert found[0].shape == np.shape(samples)
    assert (found[1] is None) if labels is None else found[1].tolist() == list(labels)


def put(path, pixels=X[0], mode=None, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    image = Image.fromarray(pixels)
    (image.convert(mode) if mode else image).save(path, **options)
    return path
