import os
import shutil
from pathlib import Path

import pytest
from helpers import GenomeStudy, Study
from hypothesis import settings

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def _absent(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    """Other people's real data, which the repository does not hold."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("RCC_DASK_TEST_DATA", default))
    if str(folder) == "none":
        pytest.skip("RCC_DASK_TEST_DATA is none")
    if not folder.is_dir():
        _absent("the real data sets are not here; set RCC_DASK_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def plink1():
    return shutil.which("plink1.9") or _absent("plink1.9 is not installed")


@pytest.fixture(scope="session")
def plink2():
    return shutil.which("plink2") or _absent("plink2 is not installed")


@pytest.fixture(scope="session")
def qtltools():
    """QTLtools, and what indexes its inputs."""
    programs = shutil.which("QTLtools"), shutil.which("bgzip"), shutil.which("tabix")
    return programs if all(programs) else _absent("qtltools and tabix are not installed")


@pytest.fixture(scope="session")
def chromium():
    """The browser and its driver."""
    programs = shutil.which("chromium"), shutil.which("chromedriver")
    return programs if all(programs) else _absent("chromium and chromedriver are not installed")


@pytest.fixture
def study(request, tmp_path):
    """The workflow is tested with the method that users get. Other tests need fewer variants."""
    return GenomeStudy(tmp_path) if request.path.parent.name == "workflow" else Study(tmp_path)
