"""The settings of the manual's site. Build it with `python -m sphinx -W docs OUT`."""

import sys
from pathlib import Path

import tnet

sys.path.insert(0, str(Path(__file__).parent))

project, release = "tnet", tnet.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "generating"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints, autodoc_member_order = "none", "bysource"
numpydoc_show_class_members = False

html_theme, html_title = "pydata_sphinx_theme", "tnet"
html_theme_options = {"navigation_depth": 2, "secondary_sidebar_items": [], "footer_start": [], "footer_end": []}
html_sidebars: dict[str, list[str]] = {"index": [], "tutorial": [], "glossary": []}
html_static_path, html_css_files = ["static"], ["site.css"]
html_show_sourcelink = False
