"""Run the tutorial and each how-to page. tests/unit/test_manual.py has the quick checks."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT

pytestmark = pytest.mark.long

PAGES = [ROOT / "docs/tutorial.md", ROOT / "docs/paper.md", *sorted(ROOT.glob("docs/how-to/*.md"))]
REAL_FILES = {
    "breast_cancer.tsv.gz": "genome_wide/breast_cancer_100k_GRCh37.tsv.gz",
    "ldetect_EUR_GRCh37.bed": "ld_blocks/ldetect_EUR_GRCh37.bed",
    "expression.tsv.gz": "expression/singh_prostate.expr.tsv.gz",
    "samples.tsv": "expression/singh_prostate.samples.tsv",
}
INTERPRETERS = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"], "r": ["Rscript", "-e"]}


@pytest.fixture(scope="module")
def example_data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    subprocess.run([sys.executable, ROOT / "benchmarks/example_data.py", folder], check=True)
    return folder


def without_numbers(text):
    """The last digits differ between processors."""
    return " ".join(re.sub(r"-?\d[\d.,]*(e[-+]?\d+)?", "#", text).split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_commands_run_and_print_what_the_page_shows(page, tmp_path, request):
    text = page.read_text()
    blocks = re.findall(r"(?<!<!-- not run -->\n)^```(\w+)\n(.*?)^```", text, re.DOTALL | re.M)
    if page.stem != "tutorial":
        shutil.copytree(request.getfixturevalue("example_data"), tmp_path, dirs_exist_ok=True)
    for name, source in REAL_FILES.items():
        if name in text:
            (tmp_path / name).symlink_to(request.getfixturevalue("data") / source)
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    printed, missing = "", []
    for language, code in blocks:
        if language == "text":
            lines = code.splitlines()
            missing += [line for line in lines if without_numbers(line) not in printed]
            continue
        if "plink2 " in code:
            request.getfixturevalue("plink2")
        if language == "r" and not shutil.which("Rscript"):
            pytest.skip("R is not installed")
        done = subprocess.run(
            [*INTERPRETERS[language], code],
            cwd=tmp_path,
            env=os.environ | path,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        print(code, done.stdout, sep="\n")
        assert done.returncode == 0
        printed = without_numbers(done.stdout)
    assert not missing
