"""Quick checks of the manual. tests/workflow/test_manual_pages.py runs its commands."""

import re
import runpy
import shlex

import pytest
from helpers import ROOT

from rcc_dask.command.cli import _parse
from rcc_dask.methods.table import METHODS
from rcc_dask.options import resolve

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def commands_of(page):
    script = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL))
    for line in re.findall(r"^rcc-dask (.*)", script.replace("\\\n", ""), re.MULTILINE):
        yield shlex.split(re.split(r" (?:--|\|+|>|&&) ", line)[0], comments=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_command_parses(page, tmp_path):
    for words in commands_of(page):
        command, given = _parse(words)
        if command in ("run", "plan", "demo"):
            given.pop("config", None)
            options = resolve(given, tmp_path)
            assert {options.method, *(options.compare or [])} <= {"auto", "all", *METHODS}


def test_the_reference_is_current():
    for path, text in runpy.run_path(str(ROOT / "docs/site/reference.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "Run: make reference"


def test_the_pages_that_the_code_names_exist():
    sources = [
        *ROOT.glob("rcc_dask/**/*.py"),
        *ROOT.glob("benchmarks/*.py"),
        *ROOT.glob("config/*"),
    ]
    for source in [*sources, *ROOT.glob("workflow/schemas/*")]:
        for name in re.findall(r"docs/[\w/-]+\.md", source.read_text()):
            assert (ROOT / name).exists(), source
