"""Every example in the manual runs: each page's Python, its C and its commands, in order."""

import doctest
import importlib.util
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_digits

import tnet
from benchmarks import paper
from tnet.cli import main
from tnet.model import recipe

ROOT = Path(__file__).parent.parent
PACKAGE = Path(tnet.__file__).parent
PAGES = [
    path
    for pattern in ("README.md", "docs/*.md", "docs/reference/*.md", "examples/*.md")
    for path in sorted(ROOT.glob(pattern))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page(page, tmp_path, monkeypatch, short_search, two_lams, briefly):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(recipe, "_KINDS", list(recipe._KINDS))  # A page may add an option, which must not outlive it.
    text, names = page.read_text("utf-8"), {}
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for kind, code in re.findall(r"^```(python|console|c)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if kind == "python" and ("import quimb" not in code or importlib.util.find_spec("quimb")):  # CI has it.
            exec(compile(code, page.name, "exec"), names)
        if kind == "c":
            Path("main.c").write_text(code)
        for command in re.findall(r"^\$ ((?:cc |\./).*)", code, re.MULTILINE) if shutil.which("cc") else ():
            subprocess.run(command, shell=True, check=True)
        for command in re.findall(r"^\$ tnet (.*)", code, re.MULTILINE):
            assert main(shlex.split(command)) == 0, command


def test_the_api_page_names_every_export():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in tnet.__all__ if f"`{name}" not in text] == []


def test_the_gallery_lists_every_script():
    """The site's build runs those that it lists."""
    listed = re.findall(r"\]\((\w+\.py)\)", (ROOT / "examples" / "README.md").read_text("utf-8"))
    assert sorted(listed) == sorted(path.name for path in (ROOT / "examples").glob("*.py"))


def test_the_papers_experiments_in_quick_mode_and_resumed(tmp_path, monkeypatch, two_lams, uncalibrated):
    paper.main(["--quick", "--out", str(tmp_path)])
    tables = (tmp_path / "tables.md").read_text("utf-8")
    assert len(list(tmp_path.glob("*.png"))) == 4 and tables.count("±") == 2 * 17
    monkeypatch.setattr(tnet.TensorDiscriminant, "fit", None)
    paper.main(["--quick", "--out", str(tmp_path)])
    assert (tmp_path / "tables.md").read_text("utf-8") == tables


def modules_with_examples():
    files = (path for path in sorted(PACKAGE.rglob("*.py")) if ">>> " in path.read_text("utf-8"))
    return [
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__") for path in files
    ]


@pytest.mark.parametrize("module", modules_with_examples())
def test_the_examples_in_docstrings(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    digits = load_digits()
    names = {"tnet": tnet, "np": np, "X": digits.images[:200], "y": digits.target[:200]}
    failed, tried = doctest.testmod(importlib.import_module(module), globs=names)
    assert tried and not failed
