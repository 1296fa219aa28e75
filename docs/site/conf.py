"""Sphinx's settings for `make docs`. The source is the clone, so that links work there too."""

import re
from pathlib import Path

from pygments.lexers import PythonLexer

import rcc_dask

project, release = "rcc-dask", rcc_dask.__version__
extensions = ["myst_parser"]

root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/how-to/*.md", "tests/reference/README.md"]
exclude_patterns = [".*", "results", "out"]
myst_heading_anchors = 3
smartquotes = False  # which would make a dash of an option's two hyphens
highlight_language = "text"

html_theme = "furo"
html_title = f"rcc-dask {release}"
html_extra_path = ["top"]
html_show_search_summary = False  # which would need a server
html_copy_source = html_show_copyright = False


def _add_contents(app, page: str, source: list[str]) -> None:
    """The sidebar follows the README's table of pages. A page that is not in it gets a warning."""
    if page != root_doc:
        return
    table = source[0].partition("## Documentation")[2]
    for caption, links in re.findall(r"^\| \*\*(.+?)\*\* \|(.*)$", table, re.MULTILINE):
        pages = [f"/{Path(path).with_suffix('')}" for path in re.findall(r"\]\((.+?)\)", links)]
        source[0] += "\n".join(
            ["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"]
        )


def setup(app) -> None:
    app.add_lexer("snakemake", PythonLexer)
    app.connect("source-read", _add_contents)
