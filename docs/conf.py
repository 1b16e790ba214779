"""Sphinx's settings. The source folder is the repository's root, so the pages' links also work as plain files."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

import semihpc

project, release, copyright = "semihpc", semihpc.__version__, "The semihpc developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "examples/*.ipynb"]
exclude_patterns = [".*", "results*", "src", "tests"]
root_doc = "README"
default_role = "literal"
myst_heading_anchors = 3
nb_execution_mode = "off"  # they are stored with their output, and a test runs them
autodoc_typehints, autodoc_member_order, napoleon_use_ivar = "none", "bysource", True
html_theme, html_title = "furo", f"semihpc {release}"
html_static_path = html_css_files = ["manual.css"]


def add_navigation(app: Sphinx, name: str, source: list[str]) -> None:
    """Make the sidebar from the README's table of the manual, so that the pages are listed only once."""
    if name == root_doc:
        for reader, links in re.findall(r"(?m)^\| (\w+) \| (\[.*) \|$", source[0].partition("## Manual")[2]):
            pages = "\n".join(re.findall(r"\]\((.+?)\.(?:md|ipynb)\)", links))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {reader}\n\n{pages}\n```\n"


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_index)
