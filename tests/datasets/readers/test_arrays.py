import gzip
import lzma
import subprocess
import sys

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from tests.datasets.files import X, assert_read, idx, save_mat73, y
from tnet import describe_dataset, read_dataset
from tnet.datasets.readers.matlab import as_cells

LAST = np.moveaxis(X, 0, -1)


@pytest.fixture(params=["npz", "mat", "zipped mat", "mat 7.3"])
def saved(request, tmp_path):
    def save(**variables):
        path = tmp_path / ("data.npz" if request.param == "npz" else "data.mat")
        if request.param == "npz":
            np.savez(path, **variables)
        elif request.param == "mat 7.3":
            save_mat73(path, variables)
        else:
            savemat(path, variables, do_compression=request.param == "zipped mat")
        return path

    return save


@pytest.mark.parametrize("samples", [X, LAST])
def test_variables_are_found_whatever_they_are_called(saved, samples):
    assert_read(read_dataset(saved(who=y[:, None].astype(float), stuff=samples, rate=np.float64(30), mean=X[0])))


def test_ambiguity_lists_the_variables_and_names_the_option(saved):
    path = saved(a=X, b=X + 1, person=y, pose=y[::-1])
    with pytest.raises(ValueError, match=r"a or b could be the samples; it holds a \(6×4×5\).*--variable"):
        read_dataset(path)
    with pytest.raises(ValueError, match=r"person or pose could be the labels.*--labels"):
        read_dataset(path, variable="a")
    assert_read(read_dataset(path, "person", variable="a"))
    with pytest.raises(ValueError, match="no variable 'c'"):
        read_dataset(path, variable="c")


def test_labels_of_the_wrong_length_are_not_passed_over(saved):
    with pytest.raises(ValueError, match="labels does not have one label for each"):
        read_dataset(saved(X=X, labels=y[:3]))


def test_one_hot_labels(saved):
    assert_read(read_dataset(saved(X=X, Y=np.eye(4)[y])))


def test_matlab_does_not_guess_the_sample_axis(tmp_path):
    savemat(tmp_path / "a.mat", {"x": X[:5], "gnd": y[:5]})
    with pytest.raises(ValueError, match="--sample-axis"):
        read_dataset(tmp_path / "a.mat")
    assert_read(read_dataset(tmp_path / "a.mat", sample_axis="last"), np.moveaxis(X[:5], -1, 0), y[:5])


def test_matlab_cells_structs_and_sparse_arrays(tmp_path):
    names, cells = ["ann", "bo", "çy"] * 2, np.empty(6, object)
    cells[:] = list(X)
    savemat(tmp_path / "a.mat", {"set": {"images": cells, "who": np.array(names, object)}})
    savemat(tmp_path / "b.mat", {"fea": sparse.csc_array(X.reshape(6, -1).astype(float)), "who": names})
    save_mat73(tmp_path / "c.mat", {"set/images": LAST, "who": names})
    assert_read(read_dataset(tmp_path / "a.mat"), X, names)
    assert_read(read_dataset(tmp_path / "b.mat"), X.reshape(6, -1), names)
    assert_read(read_dataset(tmp_path / "c.mat"), X, names)


def test_plain_hdf5(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["group/pictures"], file["names"] = X, list("abcabc")
    assert_read(read_dataset(tmp_path / "a.h5"), X, "abcabc")


def test_npy_is_mapped_and_takes_labels_from_a_second_file(tmp_path):
    np.save(tmp_path / "X_train.npy", X)
    assert_read(read_dataset(tmp_path / "X_train.npy"), labels=None)
    np.save(tmp_path / "y_train.npy", y)
    found = read_dataset(tmp_path / "X_train.npy")
    assert_read(found)
    assert isinstance(found[0], np.memmap)
    (tmp_path / "names.txt").write_text("label\na b\nc\nd\ne\nf\ng\n", "utf-16")
    assert_read(read_dataset(tmp_path / "X_train.npy", tmp_path / "names.txt"), X, ["a b", *"cdefg"])
    np.save(tmp_path / "y_train.npy", y[:3])
    with pytest.raises(ValueError, match=r"6 samples but .*y_train.npy has 3"):
        read_dataset(tmp_path / "X_train.npy")


@pytest.mark.parametrize(("suffix", "pack"), [("", bytes), (".gz", gzip.compress)])
def test_idx_as_mnist_ships(suffix, pack, tmp_path):
    for part, rows in (("train", slice(None)), ("t10k", slice(2))):
        (tmp_path / f"{part}-images-idx3-ubyte{suffix}").write_bytes(pack(idx(X[rows].astype(">f4"), 0x0D)))
        (tmp_path / f"{part}-labels-idx1-ubyte{suffix}").write_bytes(pack(idx(y[rows].astype(np.uint8))))
    assert_read(read_dataset(tmp_path))
    assert_read(read_dataset(tmp_path / f"t10k-images-idx3-ubyte{suffix}"), X[:2], y[:2])


@pytest.mark.parametrize(
    ("name", "shape", "n_classes"),
    [("orl.mat", (400, 112, 92), 40), ("gait.mat", (731, 32, 22, 10), 71), ("coil100.npz", (7200, 64, 64), 100)],
)
def test_real_files(data_file, name, shape, n_classes):
    samples, labels = read_dataset(data_file(name))
    assert (samples.shape, len(labels), len(set(labels))) == (shape, shape[0], n_classes)


@pytest.mark.parametrize(
    "more",
    [
        {"ch_names": list("abcde")},
        {"classes": list("abcde"), "wavelength": np.linspace(0, 1, 6)},
        {"trial": np.arange(6), "times": np.arange(5)},
        {"files": [f"{i}.png" for i in range(6)]},
    ],
)
def test_lists_of_names_and_axes_are_no_labels(tmp_path, more):
    np.savez(tmp_path / "a.npz", cube=X, code=y, **more)
    assert_read(read_dataset(tmp_path / "a.npz"))
    assert all(name in str(describe_dataset(tmp_path / "a.npz")) for name in more)


def test_subjects_are_suggested_as_groups(saved):
    path = saved(eeg=X, gesture=y, subjectID=y[::-1])
    assert_read(read_dataset(path))
    assert "--groups subjectID" in describe_dataset(path).brief()


@pytest.mark.parametrize("hot", [np.eye(4)[y], np.eye(4, dtype=bool)[y].T, 2 * np.eye(4, dtype=np.int8)[y] - 1])
def test_one_hot_labels_of_any_name(saved, hot):
    assert_read(read_dataset(saved(P=X, T=hot)))


@pytest.mark.parametrize(
    "forms", [("x_{}", "y_{}"), ("{}Data", "{}Labels"), ("X{}", "Y{}"), ("{}/set_x", "{}/set_y"), ("fea_{}", "gnd_{}")]
)
def test_parts_as_variables(saved, forms):
    parts = {"test": slice(4, 6), "train": slice(0, 4)}
    path = saved(
        **{
            form.format(part): each[rows]
            for part, rows in parts.items()
            for form, each in zip(forms, (X, y), strict=True)
        }
    )
    assert_read(read_dataset(path, sample_axis="first"), X[:4], y[:4])
    assert_read(read_dataset(path, part="test"), X[4:], y[4:])
    with pytest.raises(ValueError, match="no validation part"):
        read_dataset(path, part="validation")


def test_parts_as_a_mask_or_as_indices(tmp_path):
    np.savez(tmp_path / "a.npz", X=X, code=y, is_test=np.arange(6) > 3)
    savemat(tmp_path / "a.mat", {"X": X, "code": y, "trainIdx": [1, 2, 3, 4], "testIdx": [5, 6]})
    for name in ("a.npz", "a.mat"):
        assert_read(read_dataset(tmp_path / name, part="train"), X[:4], y[:4])
        with pytest.warns(UserWarning, match="part='train'"):
            assert_read(read_dataset(tmp_path / name))


@pytest.mark.parametrize(("suffix", "pack"), [(".gz", gzip.compress), (".xz", lzma.compress)])
def test_compressed_arrays(tmp_path, suffix, pack):
    np.save(tmp_path / "X.npy", X)
    np.save(tmp_path / "y.npy", y)
    savemat(tmp_path / "a.mat", {"X": LAST, "y": y})
    for name in ("X.npy", "a.mat"):
        (tmp_path / f"{name}{suffix}").write_bytes(pack((tmp_path / name).read_bytes()))
        assert_read(read_dataset(tmp_path / f"{name}{suffix}"))


def test_matlab_arrays_of_structs_and_cells_of_numbers(tmp_path):
    structs = np.array(
        [(x, float(k), f"p{i // 2}") for i, (x, k) in enumerate(zip(X, y, strict=True))],
        [(n, object) for n in ("eeg", "class", "subject")],
    )
    savemat(tmp_path / "a.mat", {"trials": structs.reshape(1, 6)})
    savemat(tmp_path / "b.mat", {"x": LAST, "who": as_cells(list(y))})
    savemat(tmp_path / "c.mat", {"x": X[:, 0] * 0.0, "who": y}, format="4")
    assert_read(read_dataset(tmp_path / "a.mat"))
    assert_read(read_dataset(tmp_path / "b.mat"))
    assert_read(read_dataset(tmp_path / "c.mat"), X[:, 0] * 0)
    assert "--groups trials.subject" in describe_dataset(tmp_path / "a.mat").brief()


def test_matlab_classes_as_cells_or_as_an_axis(tmp_path):
    def read(value, **options):
        savemat(tmp_path / "a.mat", {"faces": value})
        return read_dataset(tmp_path / "a.mat", **options)

    assert_read(read(as_cells([LAST[..., :2], X[2], LAST[..., 3:]])), X, [1, 1, 2, 3, 3, 3])
    assert_read(read(as_cells([as_cells(list(X[:2])), as_cells(list(X[2:]))])), X, [1, 1, 2, 2, 2, 2])
    assert_read(read(as_cells([X[:2, 0], X[2:, 0]])), X[:, 0], [1, 1, 2, 2, 2, 2])
    for value, axis in (
        (X.reshape(3, 2, 4, 5).transpose(2, 3, 1, 0), "last"),
        (as_cells(np.split(LAST, 3, 2)), "first"),
    ):
        with pytest.raises(ValueError, match="--class-axis"):
            read(value)
        assert_read(read(value, class_axis=axis), X, [1, 1, 2, 2, 3, 3])
    savemat(tmp_path / "b.mat", {"trials": as_cells([X[0], X[1, :, :3], X[2]]), "y": [1, 2, 1]})
    with pytest.raises(ValueError, match="4×5 and 4×3"):
        read_dataset(tmp_path / "b.mat")


def test_matlab_sparse_in_version_73(tmp_path):
    matrix = sparse.csc_array(X[:, 0] * (X[:, 0] > 99.0))
    save_mat73(
        tmp_path / "a.mat", {"gnd": y, "fea/data": matrix.data, "fea/ir": matrix.indices, "fea/jc": matrix.indptr}
    )
    with h5py.File(tmp_path / "a.mat", "a") as file:
        file["fea"].attrs["MATLAB_sparse"] = 6
    assert_read(read_dataset(tmp_path / "a.mat"), matrix.toarray())


@pytest.mark.parametrize("order", "CF")
def test_flat_pictures_are_rolled_up_as_they_were_unrolled(tmp_path, order):
    smooth = np.random.default_rng(0).normal(size=(6, 12, 9)).cumsum(axis=1).cumsum(axis=2)
    savemat(tmp_path / "a.mat", {"fea": smooth.reshape(6, -1, order=order), "gnd": y})
    with pytest.warns(UserWarning, match="column-major"):
        assert_read(read_dataset(tmp_path / "a.mat", shape=(12, 9)), smooth)


def test_hdf5_faults_are_called_by_their_names(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["X"], file["y"] = X, np.char.encode(list("é茶aé茶a"))
        file.create_dataset(
            "packed", X.shape, "u1", chunks=X.shape, compression=32015, allow_unknown_filter=True
        ).id.write_direct_chunk((0, 0, 0), b"1234")
    assert_read(read_dataset(tmp_path / "a.h5"), X, "é茶aé茶a")
    with pytest.raises(ValueError, match="hdf5plugin"):
        read_dataset(tmp_path / "a.h5", variable="packed")
    holder = "import h5py, sys; file = h5py.File(sys.argv[1], 'a', locking=True); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", holder, tmp_path / "a.h5"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        with pytest.raises(ValueError, match="another program has it open"):
            read_dataset(tmp_path / "a.h5")
        other.communicate(b"\n")
