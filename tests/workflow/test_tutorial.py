import os
import re
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.long
def test_the_tutorials_commands_run(tmp_path):
    page = (Path(__file__).parents[2] / "docs/tutorial.md").read_text()
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=os.environ | path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    for said in ("core-hours", "expected to replicate", "prediction intervals", "is whole"):
        assert said in done.stdout
    assert (tmp_path / "first/trait/report.html").exists()
