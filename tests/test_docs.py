"""Every example in the manual runs: each page's Python, its C and its commands, in order."""

import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

import tnet
from benchmarks import paper
from tnet.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for kind, code in re.findall(r"^```(python|console|c)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if kind == "python":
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


def test_the_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "custom_topology.py"))
    assert "mine" in capsys.readouterr().out and (tmp_path / "mine.svg").exists()


def test_the_papers_experiments_in_quick_mode_and_resumed(tmp_path, monkeypatch):
    paper.main(["--quick", "--out", str(tmp_path)])
    tables = (tmp_path / "tables.md").read_text("utf-8")
    assert len(list(tmp_path.glob("*.png"))) == 4 and tables.count("±") == 2 * 17
    monkeypatch.setattr(tnet.TensorDiscriminant, "fit", None)
    paper.main(["--quick", "--out", str(tmp_path)])
    assert (tmp_path / "tables.md").read_text("utf-8") == tables
