import gzip

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from tests.io.files import X, idx, save_mat73, y
from tnet import read_dataset

LAST = np.moveaxis(X, 0, -1)


def assert_read(found, samples=X, labels=y):
    np.testing.assert_array_equal(found[0], samples)
    assert (found[1] is None) if labels is None else found[1].tolist() == list(labels)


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
