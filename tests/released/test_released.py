"""What a release stored still opens, and programs written against it still give the same answers."""

import json
from pathlib import Path

import numpy as np
import pytest
import sklearn

import tnet
from tests.released import record

FIRST, SECOND, THIRD = RELEASES = [Path(__file__).with_name(name) for name in ("format-1", "format-2", "b98af77")]
SAVED_MODELS = [path for folder in RELEASES for path in sorted(folder.glob("*.tnet")) if path.stem in record.MODELS]
COMPUTED = ("transform", "inverse_transform", "predict_proba", "decision_function", "components_")
# What a program printed, and what it prints now, where a result was corrected or a row gained a key.
CHANGED = {
    "['mine', 0.240625, 0.945, 2]": "['mine', 0.19875, 0.95, 2]",  # The user's own layout now keeps to --storage 0.2.
    "'held_out', 'name', 'settings'": "'held_out', 'layout', 'name', 'settings'",
    "'name', 'sample_flops', 'score'": "'name', 'ram_bytes', 'sample_flops', 'score'",
    "0.152031 1980 ": "0.152031 2053 ",  # A rounded model's bytes count the numbers of its familiarity.
}


def assert_recorded(model, path):
    with np.load(path.with_name("answers.npz")) as file:
        expected = {key.split("/")[1]: file[key] for key in file if key.startswith(f"{path.stem}/")}
    found = record.answers(model, record.MODELS[path.stem][1])
    assert "transform" in expected
    for key, value in expected.items():
        assert found[key].dtype == value.dtype, key
        if key in COMPUTED:
            share = 1e-3 if key in ("predict_proba", "decision_function") else 1e-5
            np.testing.assert_allclose(found[key], value, rtol=0, atol=share * np.abs(value).max(), err_msg=key)
        else:
            np.testing.assert_array_equal(found[key], value, err_msg=key)


@pytest.mark.parametrize("path", SAVED_MODELS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_saved_model_gives_its_answers_and_saves_again(path, tmp_path):
    model = tnet.load(path)
    assert_recorded(model, path)
    assert repr(model.get_params()) == repr(record.MODELS[path.stem][0].get_params())
    tnet.save(model, tmp_path / "again")
    assert_recorded(tnet.load(tmp_path / "again"), path)


def test_the_latest_release_holds_every_kind_of_stage():
    models = [tnet.load(path).model_ for path in SAVED_MODELS if path.parent == THIRD]
    names = {stage.name for model in models for member in model.members for stage in member.stages}
    steps = {"shape", "clip", "fill", "rescale", "centre", "pool", "scale", "motion", "spectrum", "pairs", "pad"}
    assert names == steps | {"stretch", "interpolate", "filters", "network", "head", "rule"}


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
@pytest.mark.parametrize("name", record.GRAPHS)
def test_a_saved_graph_is_the_same(folder, name):
    assert tnet.load(folder / f"{name}.tnet") == record.GRAPHS[name]


@pytest.mark.parametrize("program", record.PROGRAMS, ids=lambda path: path.stem)
def test_a_program_prints_the_same(program):
    recorded = {path.read_text("utf-8") for folder in RELEASES for path in folder.glob(f"{program.stem}.txt")}
    for old, new in CHANGED.items():
        recorded = {output.replace(old, new) for output in recorded}
    assert {record.output_of(program)} == recorded


@pytest.mark.parametrize("folder", [SECOND, THIRD], ids=lambda folder: folder.name)
def test_every_released_name_takes_its_arguments(folder):
    today = record.interface()
    for name, released in json.loads((folder / "interface.json").read_text("utf-8")).items():
        assert name in today
        by_position = [argument for argument in released if argument[1].startswith("POSITIONAL")]
        assert today[name][: len(by_position)] == by_position, name
        assert all(argument in today[name] for argument in released), name
        added = [argument for argument in today[name] if argument not in released]
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), name


@pytest.mark.parametrize("name", [p.stem for p in SAVED_MODELS if p.parent == FIRST and not p.stem.startswith("pca")])
def test_a_migrated_model_has_probabilities(name):
    model, (_, samples, labels) = tnet.load(FIRST / f"{name}.tnet"), record.MODELS[name]
    X, y = record.SAMPLES[samples](record.DIGITS.images[120:400]), record.LABELS[labels](record.DIGITS.target[120:400])
    chances = model.predict_proba(X)
    np.testing.assert_array_equal(model.classes_[chances.argmax(axis=1)], model.predict(X))
    assert chances.max(axis=1).mean() == pytest.approx(np.mean(model.predict(X) == y), abs=0.12)


def test_the_attributes_in_an_old_pickle_are_migrated():
    model = tnet.load(FIRST / "everything.tnet")
    newer = ("model_", "prepare_", "prepare", "class_weight", "cv", "scoring", "whiten_modes", "blend")
    old = tnet.TensorDiscriminant.__new__(tnet.TensorDiscriminant)
    old.__setstate__(
        {name: value for name, value in vars(model).items() if name not in newer}
        | {"_sklearn_version": sklearn.__version__}
    )
    assert_recorded(old, FIRST / "everything.tnet")
    assert old.get_params() == model.get_params()
