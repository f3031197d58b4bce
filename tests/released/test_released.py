"""What a release stored still opens, and programs written against it still give the same answers."""

from pathlib import Path

import numpy as np
import pytest
import sklearn

import tnet
from tests.released import record

FIRST = Path(__file__).with_name("format-1")


def assert_recorded(model, name):
    with np.load(FIRST / "answers.npz") as file:
        expected = {key.split("/")[1]: file[key] for key in file if key.startswith(f"{name}/")}
    found = record.answers(model, record.MODELS[name][1])
    assert "transform" in expected
    for key, value in expected.items():
        assert found[key].dtype == value.dtype, key
        if key.endswith("transform"):
            np.testing.assert_allclose(found[key], value, rtol=0, atol=1e-5 * np.abs(value).max(), err_msg=key)
        else:
            np.testing.assert_array_equal(found[key], value, err_msg=key)


@pytest.mark.parametrize("name", record.MODELS)
def test_a_saved_model_gives_its_answers_and_saves_again(name, tmp_path):
    model = tnet.load(FIRST / f"{name}.tnet")
    assert_recorded(model, name)
    assert model.get_params() == record.MODELS[name][0].get_params()
    tnet.save(model, tmp_path / "again")
    assert_recorded(tnet.load(tmp_path / "again"), name)


@pytest.mark.parametrize("name", record.GRAPHS)
def test_a_saved_graph_is_the_same(name):
    assert tnet.load(FIRST / f"{name}.tnet") == record.GRAPHS[name]


@pytest.mark.parametrize("program", record.PROGRAMS, ids=lambda path: path.stem)
def test_a_program_prints_the_same(program):
    assert record.output_of(program) == (FIRST / f"{program.stem}.txt").read_text("utf-8")


@pytest.mark.parametrize("name", [name for name in record.MODELS if not name.startswith("pca")])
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
    assert_recorded(old, "everything")
    assert old.get_params() == model.get_params()
