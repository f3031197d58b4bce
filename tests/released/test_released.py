"""What a release stored still opens, and programs written against it still give the same answers."""

from pathlib import Path

import numpy as np
import pytest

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
