import ast
import subprocess
import sys
from pathlib import Path

import pytest

import tnet

ROOMS = [
    "network",
    "data",
    "datasets",
    "factor",
    "layouts",
    "solver",
    "model",
    "selection",
    "export",
    "tasks",
    "estimators",
    "baselines",
    "saving",
    "compare",
    "viz",
    "cli",
]
PACKAGE = Path(tnet.__file__).parent


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*{{name.split('.')[0] for name in sys.modules}})"
    return set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    )


@pytest.mark.parametrize("room", ROOMS)
def test_imports_point_up_the_list_only(room):
    above = ROOMS[: ROOMS.index(room) + 1]
    below = {*ROOMS, *(tnet.__all__ if room != "cli" else ())} - set(above)
    files = list((PACKAGE / room).rglob("*.py"))
    assert files
    for path in files:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import"
                names = [f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".") for alias in node.names]
                assert not {name[1] for name in names if name[0] == "tnet" and name[1:]} & below, (
                    f"{path}:{node.lineno}"
                )


def test_learning_loads_no_drawing_or_dask_code():
    loaded = loaded_by("import tnet; tnet.TensorDiscriminant().fit([[0], [1]], [0, 1]); tnet.compare, tnet.load")
    assert "sklearn" in loaded and not loaded & {"matplotlib", "graphviz", "pygraphviz", "dask", "distributed"}


@pytest.mark.parametrize("argv", [["--help"], ["--version"], ["fit", "--help"]])
def test_help_loads_no_numerical_stack(argv):
    loaded = loaded_by(f"from tnet.cli import main\ntry: main({argv})\nexcept SystemExit: pass")
    assert "argparse" in loaded and "numpy" not in loaded


def test_every_export_resolves_and_compare_stays_a_function():
    __import__("tnet.compare.table")
    assert all(getattr(tnet, name) for name in tnet.__all__) and callable(tnet.compare)


@pytest.mark.parametrize("room", ROOMS)
def test_no_room_reaches_anothers_underscored_members(room):
    """A member is a room's own if the room defines it. Those of other libraries are few, and listed."""
    nodes = [node for path in (PACKAGE / room).rglob("*.py") for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)} | {
        "_meta",
        "_replace",
        "_asdict",
    }
    assigned = [node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store)]
    own |= {getattr(node, "attr", None) or getattr(node, "id", None) for node in assigned}
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    used |= {
        alias.name
        for node in nodes
        if isinstance(node, ast.ImportFrom) and node.module != "tnet"
        for alias in node.names
    }
    assert {name for name in used - own if name.startswith("_") and not name.startswith("__")} == set()


def test_models_need_no_scikit_learn():
    assert "sklearn" not in loaded_by("import tnet.model.fitting, tnet.selection.ranks, tnet.data.duplicates")
