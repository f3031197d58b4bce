import ast
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import tnet

ROOMS = re.findall(r"^\| `(\w+)` \|", (Path(__file__).parents[1] / "docs" / "code.md").read_text("utf-8"), re.MULTILINE)
PACKAGE = Path(tnet.__file__).parent


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*{{name.split('.')[0] for name in sys.modules}})"
    return set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    )


def imports():
    """Return which module imports which, also inside functions and behind TYPE_CHECKING."""
    paths = {".".join(p.relative_to(PACKAGE.parent).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")}
    paths, graph = {name.removesuffix(".__init__"): path for name, path in paths.items()}, nx.DiGraph()
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                module = getattr(node, "module", alias.name)
                if module == "tnet" and alias.name in tnet._HOMES:
                    module = f"tnet.{tnet._HOMES[alias.name]}"
                module = f"{module}.{alias.name}" if f"{module}.{alias.name}" in paths else module
                assert module in paths or not module.startswith("tnet."), f"{path} imports {module}"
                if module.startswith("tnet.") and name != "tnet":
                    graph.add_edge(name, module)
    return graph


def test_the_manual_lists_every_room():
    assert sorted(ROOMS) == sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))


def test_imports_point_up_the_list_only():
    def rank(module):
        room = module.split(".")[1]
        return len(ROOMS) if room == "__main__" else -1 if room.startswith("_") else ROOMS.index(room)

    assert [(a, b) for a, b in imports().edges if rank(a) < rank(b)] == []


def test_there_is_no_circle_of_imports():
    graph = imports()
    assert len(graph) > 200 and [each for each in nx.strongly_connected_components(graph) if len(each) > 1] == []


def test_only_the_faces_of_a_task_name_it():
    naming = {a.split(".")[1] for a, b in imports().edges if b.startswith("tnet.tasks.")}
    assert naming == {"tasks", "estimators", "baselines"}


def test_reading_files_needs_no_estimator():
    assert "sklearn" not in loaded_by("import tnet; tnet.read_dataset")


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
        "_get_source",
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


def test_only_the_modules_of_an_extra_need_it():
    own = ("tnet.__main__", "tnet.cli.cluster", "tnet.data.cluster", "tnet.export.onnx_")
    modules = [name for name in imports() if not name.startswith(own)]
    loaded = loaded_by("import " + ", ".join(modules))
    assert "tnet.cli.training" in modules and not loaded & {"dask", "distributed", "onnx", "av", "nibabel", "xarray"}
