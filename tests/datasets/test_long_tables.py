"""Tables as people keep them: long, turned, in a workbook or in Parquet."""

import numpy as np
import pandas as pd
import pytest

import tnet
from tests.datasets.files import assert_read
from tnet.cli import main
from tnet.datasets.readers import parquet, sheets

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
X = np.random.default_rng(0).normal(size=(12, 2, 7)).round(4)
y = np.array(["cat", "dog", "émeu"])[np.arange(12) % 3]
BY_VALUE = pd.DataFrame(
    [(f"s{s}", ["Fz", "Cz"][c], 0.25 * t, X[s, c, t], y[s]) for s, c, t in np.ndindex(X.shape)],
    columns=["sample", "channel", "time", "value", "label"],
)
BY_STEP = pd.DataFrame(
    [(s, t, *X[s, :, t], y[s]) for s, t in np.ndindex(12, 7)], columns=["series_id", "step", "x", "y", "activity"]
)
WAVES = np.linspace(4000, 1100.5, 7)
WIDE = pd.DataFrame(X[:, 0], columns=WAVES.round(2)).assign(label=y)


def titled(frame, path):
    lines = frame.to_csv(index=False).splitlines()
    path.write_text("\n".join(["My recordings", "", *lines[:4], "", ",,,", *lines[4:]]), "utf-8")


WRITERS = {
    "t.csv": lambda frame, path: frame.to_csv(path, index=False),
    "indexed.csv": lambda frame, path: frame.to_csv(path),
    "semicolons.csv": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-16"),
    "upper.tsv": lambda frame, path: frame.rename(columns=lambda n: str(n).upper()).to_csv(path, index=False, sep="\t"),
    "titled.csv": titled,
    "t.xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "t.parquet": lambda frame, path: frame.rename(columns=str).to_parquet(path),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    ("frame", "samples"), [(BY_VALUE, X), (BY_STEP, X), (WIDE, X[:, 0])], ids=["value", "step", "wide"]
)
def test_every_form_reads_alike(name, frame, samples, tmp_path):
    WRITERS[name](frame, tmp_path / name)
    assert_read(tnet.read_dataset(tmp_path / name), samples, y)


def read(frame, folder, **options):
    frame.to_csv(folder / "t.csv", index=False, header=not isinstance(frame.columns[0], int))
    return tnet.read_dataset(folder / "t.csv", **options)


CLOCK = pd.Timestamp("2024-05-01") + pd.to_timedelta(BY_STEP.series_id * 1000 + BY_STEP.step * 2, "s")
LONG = {
    "other words": BY_VALUE.set_axis(["Probe", "Kanal", "Zeit", "Wert", "Tier"], axis=1),
    "mixed case": BY_VALUE.assign(channel=BY_VALUE.channel.mask(BY_VALUE.index == 1, "FZ")),
    "no header": BY_STEP.set_axis(range(5), axis=1),
    "by time": BY_STEP.sort_values(["step", "series_id"]),
    "backward": BY_STEP.sort_values(["series_id", "step"], ascending=[True, False]),
    "a clock": BY_STEP.assign(step=CLOCK).rename(columns={"step": "timestamp"}),
    "two keys": BY_STEP.assign(subject=BY_STEP.series_id // 4, trial=BY_STEP.series_id % 4).drop(columns="series_id"),
    "people": BY_STEP.assign(series_id=BY_STEP.series_id // 3).rename(columns={"series_id": "subject"}),
    "an age": BY_STEP.assign(age=20.5 + BY_STEP.series_id),
    "counted": BY_STEP.rename(columns={"step": "measurement_number"}),
}


@pytest.mark.parametrize("name", LONG)
def test_long_tables_under_other_names(name, tmp_path):
    assert_read(read(LONG[name], tmp_path, labels="Tier" if name == "other words" else None), X, y)


def test_missing_rows_are_gaps_and_faulty_ones_are_named(tmp_path):
    expected = X.copy()
    expected[0, :, 3] = expected[1, :, 5:] = np.nan
    assert_read(read(BY_STEP.drop([3, 12, 13]), tmp_path), expected, y)
    with pytest.raises(ValueError, match="lines 5 and 86 are for the same place"):
        read(pd.concat([BY_STEP, BY_STEP[3:4]]), tmp_path)
    with pytest.raises(ValueError, match=r"lines 2 and 5 .* different labels"):
        read(BY_STEP.assign(activity=BY_STEP.activity.mask(BY_STEP.index == 3, "dog")), tmp_path)


def test_rows_stay_samples_where_they_are(tmp_path):
    rows, labels = BY_STEP[["x", "y"]].to_numpy(), BY_STEP.activity
    trials = BY_STEP.rename(columns={"series_id": "subject", "step": "trial"})
    assert_read(read(trials, tmp_path), rows, labels)
    assert_read(read(BY_STEP.rename(columns={"series_id": "sample"}).drop(columns="step"), tmp_path), rows, labels)
    assert len(read(BY_STEP, tmp_path, sample_axis="first")[0]) == len(rows)
    assert_read(read(BY_STEP.drop(columns="step"), tmp_path, sample_column="series_id"), X, y)


def test_a_model_of_a_long_table_takes_new_ones_by_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    BY_VALUE.drop(columns="label").to_csv("train.csv", index=False)
    BY_VALUE[["sample", "label"]].drop_duplicates()[::-1].to_csv("key.csv", index=False)
    assert main(["fit", "train.csv", "--labels", "key.csv", "-o", "m", "--ranks", "2", "--lam", "1"]) == 0
    model = tnet.load("m")
    new = BY_VALUE.drop(columns="label")[:14][::-1]
    assert_read(read(new, tmp_path, like=model), X[:1], None)
    assert model.predict(X).tolist() == y.tolist()
    with pytest.raises(ValueError, match="no channel 'Cz'"):
        read(new.replace("Cz", "Pz"), tmp_path, like=model)


@pytest.mark.parametrize("name", [name for name in WRITERS if name not in ("indexed.csv", "t.parquet")])
def test_samples_in_columns(name, tmp_path):
    frame = pd.DataFrame(X[:, 0].T, columns=[f"leaf {i}" for i in range(12)])
    frame.insert(0, "Wavenumber", WAVES.round(2))
    WRITERS[name](frame, tmp_path / name)
    with pytest.warns(UserWarning, match="--sample-axis last"):
        tnet.read_dataset(tmp_path / name)
    samples, _ = tnet.read_dataset(tmp_path / name, sample_axis="last")
    assert_read((samples, None), X[:, 0], None)
    model = tnet.TensorPCA(ranks=2).fit(samples[2:])
    np.testing.assert_allclose(model.transform(WIDE.iloc[:, 6::-1]), model.transform(samples))


@pytest.mark.parametrize("order", [slice(6, None, -1), [3, 0, 6, 1, 5, 2, 4]])
def test_a_header_of_numbers_is_matched(order, tmp_path):
    model = tnet.TensorDiscriminant(ranks=2, lam=1).fit(*read(WIDE, tmp_path))
    assert_read(read(WIDE.iloc[:, order], tmp_path, like=model), X[:, 0], None)
    with pytest.raises(ValueError, match=r"no column '4000\.0'"):
        read(WIDE.iloc[:, 1:], tmp_path, like=model)


def test_names_leave_an_array_that_is_changed(tmp_path):
    samples, _ = read(WIDE, tmp_path)
    assert samples[[1, 2]].axes == samples[3:, :].axes == samples.axes
    for changed in (samples[:, ::-1], samples[0], samples + 1, samples.T, samples.mean(axis=0), samples[None]):
        assert getattr(changed, "axes", None) is None
    assert type(samples.mean()) is np.float64


@pytest.mark.parametrize("name", ["t.csv", "semicolons.csv", "t.xlsx", "t.parquet"])
def test_a_continuous_target_is_refused(name, tmp_path):
    for target in (np.linspace(40.1, 52.7, 84), np.arange(84) ** 2):
        WRITERS[name](BY_STEP[["x", "y"]].add_prefix("a").assign(target=target), tmp_path / name)
        with pytest.raises(ValueError, match=r"continuous.*TensorRegressor"):
            tnet.read_dataset(tmp_path / name)
        assert tnet.read_dataset(tmp_path / name, labels=False)[0].shape == (84, 2)


def test_sheets_lists_and_limits(tmp_path, monkeypatch):
    with pd.ExcelWriter(book := tmp_path / "book.xlsx") as writer:
        for name, frame in (("Notes", pd.DataFrame(["Made up."])), ("Wide", WIDE), ("Long", BY_STEP)):
            frame.to_excel(writer, sheet_name=name, index=False)
    with pytest.raises(ValueError, match="sheets 'Wide', 'Long'; choose"):
        tnet.read_dataset(book)
    assert_read(tnet.read_dataset(book, variable="long"), X, y)
    pd.DataFrame({"spectrum": list(X[:, 0]), "label": pd.Categorical(y)}).to_parquet(lists := tmp_path / "t.parquet")
    assert_read(tnet.read_dataset(lists), X[:, 0], y)
    monkeypatch.setattr(sheets, "MOST_CELLS", 50)
    monkeypatch.setattr(parquet, "MOST_VALUES", 50)
    for path, options in ((book, {"variable": "Wide"}), (lists, {})):
        with pytest.raises(ValueError, match="limit"):
            tnet.read_dataset(path, **options)
