"""Sphinx's settings for `make docs`. The source is the clone, so that links work there too."""

import sys
from pathlib import Path

import rcc_dask

sys.path.insert(0, str(Path(__file__).parent))

project, release = "rcc-dask", rcc_dask.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "generated"]

root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "tests/reference/README.md"]
exclude_patterns = [".*", "results", "out"]
myst_heading_anchors = 3
smartquotes = False  # which would make a dash of an option's two hyphens
highlight_language = "text"
default_role = "literal"

autodoc_typehints = "none"  # the docstrings give the types
autodoc_class_signature = "separated"
autodoc_default_options = {"members": True, "exclude-members": "__init__, __new__"}
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"rcc-dask {release}"
html_extra_path = ["top"]
html_show_search_summary = False  # which would need a server
html_copy_source = html_show_copyright = False
