"""What the formats' own specifications say, and a plain reading of their numbers would miss."""

import struct
import zlib

import numpy as np
import pytest
import tifffile
import xarray as xr

import tnet
from tests.datasets.files import assert_read
from tnet.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RNG, NAN = np.random.default_rng(0), np.nan


def read(folder, name, text):
    (folder / name).write_text(text)
    return tnet.read_dataset(folder / name)


@pytest.mark.parametrize("stamp", ["{}", "{}0.5", "2020-01-0{} 12:30:00"])
def test_time_stamps_place_the_values(stamp, tmp_path):
    rows = [([(1, 1), (2, 2), (3, 3), (4, 4)], [(2, 9), (1, 8)], "Wet"), ([(1, 5), (3, 7)], [(4, 6)], "WET")]
    lines = [
        ":".join([*(",".join(f"({stamp.format(t)},{v})" for t, v in each) for each in row[:2]), row[2]]) for row in rows
    ]
    found = read(
        tmp_path, "a.ts", "@problemName a\n@timeStamps true\n@classLabel true wet dry\n@data\n" + "\n".join(lines)
    )
    assert_read(found, [[[1, 2, 3, 4], [8, 9, NAN, NAN]], [[5, NAN, 7, NAN], [NAN, NAN, NAN, 6]]], ["wet", "wet"])


def test_classes_that_are_declared_in_two_cases_are_two(tmp_path):
    assert read(tmp_path, "a.ts", "@problemName a\n@classLabel true a A\n@data\n1,2:a\n3,4:A")[1].tolist() == ["a", "A"]


ARFF = r"""@relation t % a note
@attribute 'it\'s' numeric % in mm
@attribute b	real
@attribute class {'50% off', "a,b" plain 'back\\slash'}
@data
1 2 '50% off' % checked
3	4	"a,b", {2.5}
5 , ? plain {0.5}
{1 8, 2 'back\\slash'}, {3}
{0 9}
"""


def test_arff_as_weka_reads_it(tmp_path):
    samples, labels = [[1, 2], [3, 4], [5, NAN], [0, 8], [9, 0]], ["50% off", "a,b", "plain", "back\\slash", "50% off"]
    with pytest.warns(UserWarning, match="rows have weights"):
        assert_read(read(tmp_path, "t.arff", ARFF), samples, labels)
    assert main(["fit", str(tmp_path / "t.arff"), "-o", str(tmp_path / "m"), "--ranks", "2", "--lam", "1"]) == 0
    model = tnet.load(tmp_path / "m")
    twin = tnet.TensorDiscriminant(ranks=2, lam=1).fit(samples, labels, [1, 2.5, 0.5, 3, 1])
    np.testing.assert_allclose(model.transform(np.eye(2)), twin.transform(np.eye(2)))
    assert model.axes_[0].labels == ("it's", "b")


def test_a_vast_sparse_arff_is_refused_before_it_is_expanded(tmp_path):
    head = "".join(f"@attribute a{i} numeric\n" for i in range(20_000))
    with pytest.raises(ValueError, match="400,000,000 values"):
        read(tmp_path, "t.arff", f"@relation t\n{head}@data\n" + "{1 1}\n" * 20_000)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
def test_netcdf_gaps_packing_and_names(engine, tmp_path):
    if engine == "netcdf4":
        pytest.importorskip("netCDF4")
    values, labels = np.where(RNG.random((6, 3, 6)) < 0.1, NAN, RNG.normal(size=(6, 3, 6))), ["oak", "ash"] * 3
    data = xr.Dataset({"signal": (("trial", "channel", "time"), values), "label": ("trial", labels)})
    data = data.assign_coords(channel=["a", "bb", "c"], time=np.arange(6) / 4)
    packing = {"signal": {"dtype": "int16", "scale_factor": 0.001, "add_offset": 5.0, "_FillValue": -999}}
    data.to_netcdf(tmp_path / "a.nc", engine=engine, encoding=packing)
    samples, found = tnet.read_dataset(tmp_path / "a.nc")
    np.testing.assert_allclose(samples, values, atol=6e-4)
    assert found.tolist() == labels
    data[["signal"]].isel(channel=[2, 0, 1]).transpose("time", "channel", "trial").to_netcdf(
        tmp_path / "b.nc", engine=engine
    )
    assert_read(tnet.read_dataset(tmp_path / "b.nc", like=tnet.TensorPCA(ranks=2).fit(samples)), values, None)


def test_channels_that_a_list_names(tmp_path):
    values = RNG.normal(size=(6, 3, 8))
    np.savez(tmp_path / "a.npz", X=values, ch_names=["a", "b", "c"])
    np.savez(tmp_path / "b.npz", X=values[:, ::-1], ch_names=["c", "b", "a"])
    model = tnet.TensorPCA(ranks=2).fit(tnet.read_dataset(tmp_path / "a.npz")[0])
    assert_read(tnet.read_dataset(tmp_path / "b.npz", like=model), values, None)


@pytest.mark.parametrize(
    ("shape", "options", "order"),
    [
        ((8, 6, 4), {"photometric": "rgb", "extrasamples": [0]}, (0, 1, 2)),
        ((5, 8, 6), {"photometric": "minisblack", "planarconfig": "separate"}, (1, 2, 0)),
        ((2, 8, 6), {"imagej": True, "metadata": {"axes": "CYX"}}, (1, 2, 0)),
        ((5, 3, 8, 6), {"imagej": True, "metadata": {"axes": "TCYX"}}, (0, 2, 3, 1)),
        ((2, 5, 8, 6), {"ome": True, "metadata": {"axes": "CZYX"}}, (1, 2, 3, 0)),
    ],
)
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_tiff_bands_and_channels(shape, options, order, dtype, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", values := RNG.integers(0, 256, shape, dtype), **options)
    assert_read(tnet.read_dataset(tmp_path / "a.tif"), [values.transpose(order)], None)


@pytest.mark.parametrize(("colour_type", "n_channels"), [(2, 3), (6, 4), (4, 2)])
def test_png_of_16_bits(colour_type, n_channels, tmp_path):
    def chunk(name, content):
        return struct.pack(">I", len(content)) + name + content + struct.pack(">I", zlib.crc32(name + content))

    pixels = RNG.integers(0, 2**16, (5, 4, n_channels)).astype(">u2")
    pixels[..., n_channels - 1 + n_channels % 2 :] = 2**16 - 1
    rows = pixels.view(np.uint8).reshape(5, -1)
    lines = b"".join(b"\2" + row.tobytes() for row in np.diff(rows, axis=0, prepend=np.uint8(0)))
    head = chunk(b"IHDR", struct.pack(">IIBBBBB", 4, 5, 16, colour_type, 0, 0, 0))
    (tmp_path / "a.png").write_bytes(
        b"\x89PNG\r\n\x1a\n" + head + chunk(b"IDAT", zlib.compress(lines)) + chunk(b"IEND", b"")
    )
    assert_read(tnet.read_dataset(tmp_path / "a.png"), [pixels[..., 0] if n_channels == 2 else pixels[..., :3]], None)
